import type { Fields } from './fields.js';

/** What an error says of another attempt. `throttled` and `conflict` are kinds of `transient`. */
export type Meaning = 'transient' | 'throttled' | 'conflict' | 'permanent';

/** Reads one error of a family of clients, without its causes. `undefined` leaves it to the others, then to its cause. */
export type Family = (error: Fields) => Meaning | undefined;
