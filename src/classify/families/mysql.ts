import type { Fields } from '../fields.js';
import type { Meaning } from '../meaning.js';

const CODES = new Map<unknown, Meaning>([
  ['ER_LOCK_DEADLOCK', 'conflict'], // 1213
  ['ER_CHECKREAD', 'conflict'], // 1020, MariaDB's serialization failure
  ['ER_LOCK_WAIT_TIMEOUT', 'transient'], // 1205, which undoes only the statement
  ['ER_CON_COUNT_ERROR', 'transient'], // 1040
  ['ER_TOO_MANY_USER_CONNECTIONS', 'transient'], // 1203
  ['ER_SERVER_SHUTDOWN', 'transient'], // 1053
  ['PROTOCOL_CONNECTION_LOST', 'transient'],
  ['PROTOCOL_SEQUENCE_TIMEOUT', 'transient'],
]);

// All that mysql2 says where the connection was lost between two statements.
const CLOSED = "Can't add new command when connection is in closed state";

/** MariaDB's ER_CONNECTION_KILLED, for which mysql2 has no name. */
function isKilled({ errno, sqlState }: Fields): boolean {
  return errno === 1927 && sqlState === '70100';
}

/** MySQL and MariaDB, through mysql2. */
export function mysql(error: Fields): Meaning | undefined {
  return isKilled(error) || error.message === CLOSED ? 'transient' : CODES.get(error.code);
}
