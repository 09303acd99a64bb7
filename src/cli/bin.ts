#!/usr/bin/env node
import { run } from './run.js';

const streams = [process.stdout, process.stderr];

for (const stream of streams) {
  // A reader such as `head` may leave early.
  stream.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') throw error;
  });
}

const status = await run(process.argv.slice(2), process);

// A module of plug-ins may hold a connection open, so exit by force, once the output has been written.
await Promise.all(streams.map((stream) => new Promise((resolve) => stream.write('', resolve))));
process.exit(status);
