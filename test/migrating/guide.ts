import { readFileSync } from 'node:fs';
import { compileFunction } from 'node:vm';
import * as undaunted from 'undaunted';

export const PAGE = 'docs/migrating.md';

const text = readFileSync(new URL(`../../${PAGE}`, import.meta.url), 'utf8');

/** A builder method in a cell gives the option of the same name. */
const settings = Object.fromEntries(
  ['initialDelay', 'maxAttempts', 'retryOnError', 'stop'].map((name) => [name, (value) => ({ [name]: value })]),
);

/** Evaluates the guide's own translation: the first code on the right of the row that begins with `theirs`. */
export function translationOf(library: string, theirs: string, variables: object = {}): any {
  const section = text.split('\n## ').find((part) => part.startsWith(`${library}\n`));
  const row = section?.split('\n').find((line) => line.startsWith(`| ${theirs}`));
  const code = row && / \| [^`]*`([^`]+)`/.exec(row)?.[1];
  if (!code) throw new Error(`${PAGE} has no translation of ${theirs} under "${library}"`);
  const scope = { ...undaunted, ...settings, ...variables };
  const evaluate = compileFunction(`return ${code.replaceAll('\\|', '|')}`, Object.keys(scope));
  return Reflect.apply(evaluate, undefined, Object.values(scope));
}
