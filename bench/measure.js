// Measures one library on one workload, and prints the figure; or null, where the library lacks the feature.
import { libraries } from './libraries.js';
import { workloads } from './workloads.js';

const [library, workload] = process.argv.slice(2);
const { feature, delay = 20, measure } = workloads[workload];
const run = (await libraries[library]({ delay, timeout: 10_000 }))[feature];
console.log(JSON.stringify(run ? await measure(run) : null));
// The heap workloads leave their executions waiting.
process.exit(0);
