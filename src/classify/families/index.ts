import type { Family } from '../meaning.js';
import { abort } from './abort.js';
import { aws } from './aws.js';
import { grpc } from './grpc.js';
import { http } from './http.js';
import { mysql } from './mysql.js';
import { network } from './network.js';
import { postgres } from './postgres.js';

/** The first that knows an error decides. Those that go by a status come last, since a client's own code says more. */
export const FAMILIES: readonly Family[] = [abort, network, grpc, postgres, mysql, aws, http];
