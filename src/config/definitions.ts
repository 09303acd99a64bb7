import type { RetryOptions } from '../core/settings.js';
import type { Place } from './faults.js';
import { readFields, spellingOf } from './fields.js';
import type { Catalog } from './named.js';
import { readPolicies, retryFields } from './retry-definitions.js';
import { numberBy, text } from './values.js';

/** The options of each policy in a document. They are fit for use only where no fault was noted. */
export function readDefinitions(
  document: Record<string, unknown>,
  catalog: Catalog,
  root: Place,
): Map<string, RetryOptions> {
  const version = numberBy([(value) => value === 1, '1, the only version that this release reads']);
  const readers = { version, policies: (section: unknown) => section, $schema: text };
  const { policies } = readFields(document, { readers, required: ['version'] }, root);
  return readPolicies(policies, retryFields(catalog, 1), root.at(spellingOf('policies', document)));
}
