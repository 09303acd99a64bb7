import { matches, type Fields } from '../fields.js';
import type { Meaning } from '../meaning.js';

// Not whole classes: 40002 is a broken constraint, 40003 and 08007 an unknown outcome, 08P01 a protocol violation.
export const SQL_STATES = new Map<unknown, Meaning>([
  ['40001', 'conflict'], // serialization_failure
  ['40P01', 'conflict'], // deadlock_detected
  ['08000', 'transient'], // connection_exception
  ['08001', 'transient'], // sqlclient_unable_to_establish_sqlconnection
  ['08003', 'transient'], // connection_does_not_exist
  ['08004', 'transient'], // sqlserver_rejected_establishment_of_sqlconnection
  ['08006', 'transient'], // connection_failure
  ['53300', 'transient'], // too_many_connections
  ['57P01', 'transient'], // admin_shutdown
  ['57P02', 'transient'], // crash_shutdown
  ['57P03', 'transient'], // cannot_connect_now
]);

// pg's own errors have no code. A bare "Connection terminated" is not among them: it follows the caller's `end()`.
const CONNECTION_LOST =
  /^(Connection terminated (unexpectedly|due to connection timeout)|Client has encountered a connection error and is not queryable|timeout exceeded when trying to connect|Query read timeout)$/;

/** Five digits are anybody's code. `severity` may be translated, and a pooler sends no `routine`. */
function isFromServer({ code, severity, routine }: Fields): boolean {
  return matches(/P/, code) || matches(/^(ERROR|FATAL)$/, severity) || typeof routine === 'string';
}

/** PostgreSQL, through pg. */
export function postgres(error: Fields): Meaning | undefined {
  if (matches(CONNECTION_LOST, error.message)) return 'transient';
  return isFromServer(error) ? SQL_STATES.get(error.code) : undefined;
}
