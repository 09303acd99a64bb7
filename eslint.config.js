import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript-eslint';

const STRATEGIES = ['backoff', 'jitter', 'stop'];

/** The other folders of src/ that each one may import. */
const MAY_IMPORT = {
  core: [],
  backoff: ['core'],
  jitter: ['core'],
  stop: ['core'],
  policies: ['core', ...STRATEGIES],
  http: ['core', 'policies'],
  config: ['core', ...STRATEGIES, 'policies', 'http'],
  redis: ['core', 'policies', 'config'],
  otel: ['core'],
};

function importsOf(files, allowed) {
  const message = 'See "Layout" in docs/architecture.md.';
  const patterns = [{ regex: `^(?!${allowed.join('|')})`, message }];
  return { files, rules: { 'no-restricted-imports': ['error', { patterns }] } };
}

export default defineConfig(
  { ignores: ['dist', 'coverage', 'reports', '.stryker-tmp', '.scratch'] },
  js.configs.recommended,
  { files: ['**/*.{js,cjs,mjs}'], languageOptions: { globals: globals.node } },
  {
    files: ['**/*.ts'],
    extends: [ts.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      // Whatever a user throws comes out as it is, Error or not.
      '@typescript-eslint/only-throw-error': 'off',
      '@typescript-eslint/prefer-promise-reject-errors': 'off',
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      // It forbids the `as T` that no-non-null-assertion leaves as the only way.
      '@typescript-eslint/non-nullable-type-assertion-style': 'off',
    },
  },
  {
    files: ['src/**/*.ts'],
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      'no-restricted-globals': ['error', 'process', 'Buffer', 'setImmediate', 'require'],
    },
  },
  ...Object.entries(MAY_IMPORT).map(([folder, others]) =>
    importsOf(
      [`src/${folder}/**`],
      ['\\./', ...others.map((other) => `\\.\\./${other}/`), ...(folder === 'otel' ? ['@opentelemetry/api$'] : [])],
    ),
  ),
  importsOf(
    ['src/index.ts'],
    ['core', ...STRATEGIES, 'policies'].map((folder) => `\\./${folder}/`),
  ),
  {
    // Tests go untyped, and pass wrong values on purpose.
    files: ['test/**/*.ts'],
    rules: Object.fromEntries(
      [
        'no-explicit-any',
        'no-unsafe-argument',
        'no-unsafe-assignment',
        'no-unsafe-call',
        'no-unsafe-member-access',
        'no-unsafe-return',
        'no-non-null-assertion',
        'no-confusing-void-expression',
        'require-await',
        'restrict-plus-operands',
        'restrict-template-expressions',
        'use-unknown-in-catch-callback-variable',
      ].map((rule) => [`@typescript-eslint/${rule}`, 'off']),
    ),
  },
);
