import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { plot, type PlotOptions } from '@observablehq/plot';
import { parseHTML } from 'linkedom';

export const whole = (value: number): string => Math.round(value).toLocaleString('en-US');

/** Prints a Markdown table: names on the left, then figures aligned to the right. */
export function printTable(rows: readonly Record<string, string>[]): void {
  const columns = Object.keys(rows[0] ?? {}).map((heading, index) => {
    const cells = rows.map((row) => row[heading] ?? '');
    const width = Math.max(...[heading, ...cells].map((cell) => cell.length));
    const rule = index ? ':'.padStart(width, '-') : '-'.repeat(width);
    return [heading, rule, ...cells].map((cell) => (index ? cell.padStart(width) : cell.padEnd(width)));
  });
  for (let line = 0; line < rows.length + 2; line++) {
    console.log(`| ${columns.map((column) => column[line]).join(' | ')} |`);
  }
}

/** Writes a plot as an SVG file that stands alone, so it can have no `title` or `legend`: Plot makes those of HTML. */
export function savePlot(path: string, options: PlotOptions): void {
  const { document } = parseHTML('<html></html>');
  const svg = plot({ ...options, document });
  const background = document.createElementNS('http://www.w3.org/2000/svg', 'rect');
  for (const side of ['width', 'height']) background.setAttribute(side, '100%');
  background.setAttribute('fill', 'white');
  svg.prepend(background);
  svg.setAttribute('xmlns', 'http://www.w3.org/2000/svg');
  svg.setAttribute('color', '#222');
  svg.setAttribute('font-family', 'Helvetica, Arial, sans-serif');
  svg.setAttribute('font-size', '13');
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, `${svg.outerHTML}\n`);
  console.log(`\nThe plot is in ${path}`);
}
