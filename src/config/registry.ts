import type { RetryOptions } from '../core/settings.js';
import { check, checkOptions, hasMethod, TEXT, type Rule } from '../core/validate.js';
import { RetryPolicy } from '../policies/retry/policy.js';
import { catalogOf, REGISTRY_RULES, type PolicyRegistryOptions } from './catalog.js';
import { readDefinitions } from './definitions.js';
import { readDocument } from './document.js';
import { Place, PolicyConfigError } from './faults.js';
import type { Catalog } from './named.js';

export const REGISTRY: Rule = [(value) => hasMethod(value, 'load'), 'a PolicyRegistry'];

/** Holds the policies of a document by name, and keeps those that it has handed out current. */
export class PolicyRegistry {
  readonly #catalog: Catalog;
  readonly #logger: RetryOptions['logger'];
  readonly #inUse = new Map<string, RetryPolicy>();
  /** What each policy in use stands for now. */
  readonly #current = new Map<string, RetryPolicy>();
  #definitions = new Map<string, RetryOptions>();

  constructor(options: PolicyRegistryOptions = {}) {
    const given = checkOptions(options, REGISTRY_RULES, 'PolicyRegistry options');
    this.#catalog = catalogOf(given);
    this.#logger = given.logger && [given.logger].flat();
  }

  /**
   * Replaces all definitions with those of a document: JSON as text or bytes, or a parsed object. Throws
   * `PolicyConfigError` and changes nothing where it has a fault, or lacks a policy that `get` has handed out.
   */
  load(document: string | Uint8Array | object): void {
    const root = new Place([]);
    const definitions = readDefinitions(readDocument(document), this.#catalog, root);
    for (const name of this.#inUse.keys()) {
      if (!definitions.has(name)) root.at('policies').at(name).fault('is in use, so it cannot be dropped');
    }
    if (root.faults.length) throw new PolicyConfigError(root.faults);
    this.#definitions = definitions;
    for (const name of this.#inUse.keys()) this.#current.set(name, this.#build(name));
  }

  /** A live policy: each execution uses the newest definition. A variant from its `toBuilder()` is not live. */
  get<Result = unknown>(name: string): RetryPolicy<Result> {
    check('get: name', name, TEXT);
    const policy = this.#inUse.get(name) ?? this.#live(name);
    this.#inUse.set(name, policy);
    return policy as RetryPolicy<Result>;
  }

  #live(name: string): RetryPolicy {
    this.#current.set(name, this.#build(name));
    return RetryPolicy.live(() => this.#current.get(name) as RetryPolicy);
  }

  #build(name: string): RetryPolicy {
    const options = this.#definitions.get(name);
    if (options) return RetryPolicy.builder({ ...options, logger: this.#logger }).build();
    const names = [...this.#definitions.keys()].join(', ');
    throw new TypeError(
      `There is no policy "${name}"; ${names ? `the document has ${names}` : 'load a document first'}`,
    );
  }
}
