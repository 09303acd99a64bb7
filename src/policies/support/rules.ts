import { SIZE, type Rule } from '../../core/validate.js';

/** A count for which `Infinity` would have no meaning. */
export const FINITE_COUNT: Rule = [(value) => SIZE[0](value) && value !== 0, 'a finite integer >= 1'];
