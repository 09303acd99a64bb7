import { describeError } from '../core/log-text.js';
import { clip, isRecord } from './faults.js';
import { normalize, type Reader } from './values.js';

export type Kind = 'backoffs' | 'jitters' | 'stops' | 'predicates' | 'preconditions' | 'budgets' | 'retryAfter';

/** A piece of code that a document can name. */
export interface Entry {
  readonly name: string;
  /** How to read each key beside `type`. Where this is absent, `make` takes whatever keys there are. */
  readonly parameters?: Record<string, Reader>;
  readonly make: (parameters: never) => unknown;
}

/** The entries of each kind, by normalized name. Maps, so that `__proto__` and `constructor` are only names. */
export type Catalog = Record<Kind, Map<string, Entry>>;

/** Reads `"name"` or `{ "type": "name", ...parameters }`. */
export function named(entries: Map<string, Entry>): Reader {
  return (value, place) => {
    const record = isRecord(value) ? value : { type: value };
    const { type, ...given } = record;
    const typePlace = record === value ? place.at('type') : place;
    if (typeof type !== 'string') {
      typePlace.mustBe(record === value ? 'a name' : 'a name, or an object with a "type"', type);
      return undefined;
    }
    const entry = entries.get(normalize(type));
    if (!entry) {
      const names = [...entries.values()].map(({ name }) => name).join(', ');
      typePlace.fault(
        `unknown name "${clip(type)}"; ${names && `use ${names}, or `}register it with the PolicyRegistry`,
      );
      return undefined;
    }

    const faultsBefore = place.faults.length;
    if (entry.parameters) place.allowOnly(record, ['type', ...Object.keys(entry.parameters)]);
    for (const [key, read] of Object.entries(entry.parameters ?? {})) given[key] = read(given[key], place.at(key));
    if (place.faults.length > faultsBefore) return undefined;
    try {
      return entry.make(given as never);
    } catch (error) {
      place.fault(describeError(error));
      return undefined;
    }
  };
}
