// Compares the built declarations with the reports in api/, so that a break shows in a diff. `--update` rewrites them.
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import { mkdirSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';

const { exports } = JSON.parse(readFileSync('package.json', 'utf8'));
const update = process.argv.includes('--update');
const quiet = { logLevel: 'none' };
mkdirSync('api', { recursive: true });

for (const [subpath, target] of Object.entries(exports)) {
  if (!target.import) continue;
  const config = ExtractorConfig.prepare({
    packageJsonFullPath: resolve('package.json'),
    configObject: {
      projectFolder: resolve('.'),
      mainEntryPointFilePath: resolve(target.import.types),
      newlineKind: 'lf',
      compiler: {
        overrideTsconfig: {
          compilerOptions: { target: 'es2022', module: 'nodenext', strict: true, types: [] },
          files: [target.import.types],
        },
      },
      apiReport: {
        enabled: true,
        reportFileName: subpath === '.' ? 'undaunted' : subpath.slice(2),
        reportFolder: resolve('api'),
        reportTempFolder: resolve('reports/api'),
        // Types that are not exported by name still shape those that are.
        includeForgottenExports: true,
      },
      messages: { extractorMessageReporting: { default: quiet }, tsdocMessageReporting: { default: quiet } },
    },
  });
  const messageCallback = (message) => (message.handled = message.logLevel === 'info');
  if (!Extractor.invoke(config, { localBuild: update, messageCallback }).succeeded) process.exitCode = 1;
}
console.log(
  process.exitCode
    ? 'The API has changed. If it should, run: npm run check:api -- --update'
    : 'api/ matches the build.',
);
