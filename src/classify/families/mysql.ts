import type { Fields } from '../fields.js';
import type { Meaning } from '../meaning.js';

const CODES = new Map<unknown, Meaning>([
  ['ER_LOCK_DEADLOCK', 'conflict'], // 1213
  ['ER_LOCK_WAIT_TIMEOUT', 'transient'], // 1205, which undoes only the statement
  ['ER_CON_COUNT_ERROR', 'transient'], // 1040
  ['ER_SERVER_SHUTDOWN', 'transient'], // 1053
  ['PROTOCOL_CONNECTION_LOST', 'transient'],
]);

/** MySQL and MariaDB, through mysql2. */
export function mysql({ code }: Fields): Meaning | undefined {
  return CODES.get(code);
}
