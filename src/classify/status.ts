import { check, type Rule } from '../core/validate.js';
import { causesOf, responseOf, type Fields } from './causes.js';

export const TRANSIENT_STATUSES: readonly number[] = [408, 429, 500, 502, 503, 504];

export const STATUS: Rule = [
  (value) => Number.isInteger(value) && (value as number) >= 100 && (value as number) <= 599,
  'an HTTP status from 100 to 599',
];

/** The HTTP status of a response, or of an error that carries one. */
export function statusOf(error: Fields): number | undefined {
  const response = responseOf(error);
  return [response.status, response.statusCode, error.status, error.statusCode].find(STATUS[0]) as number | undefined;
}

/** A predicate for `retryOnError` or `retryOnResult`: whether an error, its cause or a response has such a status. */
export function hasStatus(...codes: number[]): (errorOrResponse: unknown) => boolean {
  if (!codes.length) throw new TypeError('hasStatus needs at least one status');
  for (const code of codes) check('hasStatus: each code', code, STATUS);
  return (value) => codes.includes(causesOf(value).map(statusOf).find(Boolean) ?? 0);
}
