import type { Policy } from '../core/policy.js';
import { checkOptions } from '../core/validate.js';
import type { RetryPolicy } from '../policies/retry/policy.js';
import { catalogOf, REGISTRY_RULES, type PolicyRegistryOptions } from './catalog.js';
import { readDefinitions, type PipelineDefinition } from './definitions.js';
import { readDocument } from './document.js';
import { Place, PolicyConfigError, type PolicyFault } from './faults.js';
import { buildRetry, LivePipeline } from './live-pipeline.js';
import { PolicyFile } from './policy-file.js';

export interface InspectedPipeline {
  readonly policy: Policy;
  /** Its retry member, built, where it has one. */
  readonly retry: RetryPolicy | undefined;
  /** The options that the document gives each member, with times in ms and without defaults. */
  readonly members: PipelineDefinition;
}

/** What a policy file defines, by name and in the file's order. */
export interface Inspection {
  readonly policies: ReadonlyMap<string, RetryPolicy>;
  readonly pipelines: ReadonlyMap<string, InspectedPipeline>;
  /** What loads, but is almost surely a mistake. */
  readonly warnings: readonly PolicyFault[];
}

function mapValues<From, To>(map: ReadonlyMap<string, From>, to: (value: From, name: string) => To): Map<string, To> {
  return new Map([...map].map(([name, value]) => [name, to(value, name)]));
}

/** Reads a file as `loadPolicyFile` would into a registry with these options, and rejects as that would. */
export async function inspectPolicyFile(path: string | URL, options: PolicyRegistryOptions = {}): Promise<Inspection> {
  const given = checkOptions(options, REGISTRY_RULES, 'PolicyRegistry options');
  const catalog = catalogOf(given);
  const file = await PolicyFile.at(path);
  return file.use(await file.read('once'), (document) => {
    const root = new Place([]);
    const { policies, pipelines, budgets } = readDefinitions(readDocument(document), catalog, root);
    if (root.faults.length) throw new PolicyConfigError(root.faults);
    for (const { budget, options: terms } of budgets.values()) budget.reconfigure(terms);
    return {
      policies: mapValues(policies, (settings) => buildRetry(settings, given)),
      pipelines: mapValues(pipelines, (members, name) => ({
        policy: new LivePipeline(name, members, given).handle(),
        retry: members.retry && buildRetry(members.retry, given),
        members,
      })),
      warnings: root.warnings,
    };
  });
}
