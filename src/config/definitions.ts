import type { RetryOptions } from '../core/settings.js';
import { FLAG, TEXT } from '../core/validate.js';
import { clip, isRecord, MAX_DEPTH, type Place } from './faults.js';
import { named, type Catalog } from './named.js';
import { byRule, count, duration, orUnlimited, type Reader } from './values.js';

/** One policy's own keys, read. `undefined` stands for a `null`, which takes back what was inherited. */
type Own = RetryOptions & { readonly extends?: string | undefined };

/** Every setting but those that can only be code. */
type DataSetting = Exclude<keyof Own, 'logger' | 'hooks' | 'random' | 'sleep'>;

function readersOf(catalog: Catalog): Record<DataSetting, Reader> {
  return {
    extends: byRule(TEXT),
    name: byRule(TEXT),
    backoff: named(catalog.backoffs),
    jitter: named(catalog.jitters),
    maxDelay: orUnlimited(duration),
    maxAttempts: count,
    stop: named(catalog.stops),
    retryOnError: named(catalog.predicates),
    retryOnResult: named(catalog.predicates),
    retryAfter: named(catalog.retryAfter),
    attemptTimeout: orUnlimited(duration),
    deadline: orUnlimited(duration),
    initialDelay: duration,
    precondition: named(catalog.preconditions),
    budget: named(catalog.budgets),
    wrapErrors: byRule(FLAG),
    unref: byRule(FLAG),
  };
}

function readOwn(policy: unknown, place: Place, readers: Record<string, Reader>): Own {
  if (!isRecord(policy)) {
    place.mustBe('an object of settings', policy);
    return {};
  }
  place.allowOnly(policy, Object.keys(readers));
  const own: Record<string, unknown> = {};
  for (const [key, value] of Object.entries(policy)) {
    if (value === undefined || !Object.hasOwn(readers, key)) continue;
    own[key] = value === null ? undefined : readers[key]?.(value, place.at(key));
  }
  return own;
}

/** A policy's settings over those of its ancestors. A fault further up is noted by the policy that has it. */
function inherit(name: string, all: Map<string, Own>, place: Place): RetryOptions {
  const chain = [name];
  let settings = all.get(name) as Own;
  const ownName = settings.name ?? name;
  for (let parent = settings.extends; typeof parent === 'string'; parent = all.get(parent)?.extends) {
    const fault = chain.includes(parent)
      ? `forms a cycle: ${[...chain, parent].map(clip).join(' → ')}`
      : chain.length > MAX_DEPTH
        ? `goes deeper than ${MAX_DEPTH} levels`
        : !all.has(parent) && chain.length === 1 && `there is no policy "${clip(parent)}"`;
    if (fault) {
      place.fault(fault);
      break;
    }
    chain.push(parent);
    settings = { ...all.get(parent), ...settings };
  }
  return { ...settings, name: ownName, extends: undefined } as Own;
}

/** The options of each policy in a document. They are fit for use only where no fault was noted. */
export function readDefinitions(
  document: Record<string, unknown>,
  catalog: Catalog,
  root: Place,
): Map<string, RetryOptions> {
  const { version, policies, $schema } = document;
  root.allowOnly(document, ['version', 'policies', '$schema']);
  root.at('version').check(version, [(value) => value === 1, '1, the only version that this release reads']);
  if ($schema !== undefined) root.at('$schema').check($schema, TEXT);
  const place = root.at('policies');
  place.check(policies, [isRecord, 'an object of policies by name']);

  const readers = readersOf(catalog);
  const all = new Map<string, Own>();
  for (const [name, policy] of Object.entries(isRecord(policies) ? policies : {})) {
    all.set(name, readOwn(policy, place.at(name), readers));
  }
  return new Map([...all.keys()].map((name) => [name, inherit(name, all, place.at(name).at('extends'))]));
}
