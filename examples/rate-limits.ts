// A batch goes to servers with many kinds of limit. How long does it take, and how many requests are wasted?
//
//   npx tsx examples/rate-limits.ts [--only 'sliding window'] [plot.svg]
import { compare, CONTENDERS } from './simulation/comparison.js';

await compare(CONTENDERS);
