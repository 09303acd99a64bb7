import { matches, valueAt, type Fields } from '../fields.js';
import type { Meaning } from '../meaning.js';
import { SQL_STATES } from './postgres.js';

const RAW_QUERY_FAILED = 'P2010';

const CODES = new Map<unknown, Meaning>([
  ['P2034', 'conflict'], // a write conflict or a deadlock
  ['P1001', 'transient'], // the server cannot be reached
  ['P1002', 'transient'], // it was reached, and timed out
  ['P1008', 'transient'], // the operation timed out
  ['P1017', 'transient'], // the server closed the connection
  ['P2024', 'transient'], // the pool had no connection in time
  ['P2037', 'transient'], // too many connections
]);

// MySQL's numbers, which a raw query's error has in place of a SQLSTATE.
const MYSQL_CODES = new Map<unknown, Meaning>([
  ['1213', 'conflict'],
  ['1205', 'transient'],
]);

function rawQueryFailure(meta: unknown): Meaning | undefined {
  const code = valueAt(meta, 'code') ?? valueAt(meta, 'driverAdapterError', 'cause', 'originalCode');
  return SQL_STATES.get(code) ?? MYSQL_CODES.get(code);
}

/** Prisma Client, with its engines or with a driver adapter. */
export function prisma({ name, code, errorCode, meta }: Fields): Meaning | undefined {
  if (!matches(/^PrismaClient/, name)) return undefined;
  return code === RAW_QUERY_FAILED ? rawQueryFailure(meta) : CODES.get(code ?? errorCode);
}
