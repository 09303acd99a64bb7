import type { Fields } from '../fields.js';
import type { Meaning } from '../meaning.js';

const CODES: readonly (readonly [name: string, number: number, meaning: Meaning])[] = [
  ['SQLITE_BUSY', 5, 'transient'],
  ['SQLITE_BUSY_RECOVERY', 261, 'transient'],
  ['SQLITE_BUSY_SNAPSHOT', 517, 'conflict'],
  ['SQLITE_BUSY_TIMEOUT', 773, 'transient'],
];

/** SQLite. Most drivers give the name of the result code, and `node:sqlite` gives its number. */
export function sqlite({ code, errcode }: Fields): Meaning | undefined {
  return CODES.find(([name, number]) => (code === 'ERR_SQLITE_ERROR' ? errcode === number : code === name))?.[2];
}
