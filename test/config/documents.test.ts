import { Ajv } from 'ajv';
import { expect } from 'chai';
import fc from 'fast-check';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { exactBackoff, fullJitter, neverStop, retryBudget } from 'undaunted';
import { PolicyConfigError, PolicyRegistry } from 'undaunted/config';

const CLEAN = '{\n  "version": 1,\n  "policies": { "zürich": { "backoff": { "type": "exact", "delay": "2s" } } }\n}\n';
const utf16be = (text) => Buffer.from(text, 'utf16le').swap16();

/** The registry where the document loads, and the error's message where it is refused. Nothing else may happen. */
function attempt(document, options = {}) {
  const registry = new PolicyRegistry(options);
  try {
    registry.load(document);
    return registry;
  } catch (error) {
    if (error instanceof PolicyConfigError) return error.message;
    throw error;
  }
}

describe('documents as people save them', () => {
  for (const [name, document] of Object.entries({
    'UTF-8': Buffer.from(CLEAN),
    'a byte-order mark': Buffer.from(`\ufeff${CLEAN}`),
    'a byte-order mark in text': `\ufeff${CLEAN}`,
    'UTF-16LE': Buffer.from(`\ufeff${CLEAN}`, 'utf16le'),
    'UTF-16BE': utf16be(`\ufeff${CLEAN}`),
    'unmarked UTF-16LE': Buffer.from(CLEAN, 'utf16le'),
    'unmarked UTF-16BE': utf16be(CLEAN),
    CRLF: CLEAN.replaceAll('\n', '\r\n'),
    'spaces and capitals': CLEAN.replace('2s', '2\u00a0S').replace('exact', 'Exact'),
    'comments and trailing commas': `// "top"\n${CLEAN.replace('"2s"', '/* a\n b */ "2s",')}`,
  })) {
    it(`load with ${name}`, () =>
      expect((attempt(document) as PolicyRegistry).get('zürich').preview(1)).to.deep.equal([2_000]));
  }

  for (const [document, message] of [
    [Buffer.from(CLEAN, 'latin1'), 'line 3: this is not valid utf-8; save the file as UTF-8'],
    [CLEAN.replace('1,', '1').replaceAll('\n', '\r\n'), "line 3: expected ',' or '}', but found '\"policies\""],
    [
      CLEAN.replace('"2s"', '2s'),
      "line 3: expected a JSON value (text and durations go in double quotes), but found '2s",
    ],
    [CLEAN.replace('"version"', "'version'"), 'line 2: expected a key in double quotes'],
    [CLEAN.replace('"version":', '"version"'), "line 2: expected ':'"],
    [CLEAN.replace('1,', '1, "version": 1,'), 'line 2: "version" is given twice'],
    [CLEAN.replace('2s', '1,5s'), 'policies.zürich.backoff.delay: must be a number of ms'],
    [CLEAN.slice(0, 18), 'but the text ends'],
    [`${CLEAN}}`, 'line 5: expected the end of the document'],
    ['', 'line 1: expected a JSON value'],
    ['[]', 'must be an object with "version" and "policies"'],
    [undefined, 'must be an object'],
  ] as const) {
    it(`are refused with: ${message}`, () => expect(attempt(document)).to.include(message));
  }
});

describe('any input', () => {
  const stored = readFileSync(new URL('version-1.json', import.meta.url), 'utf8');

  it('loads, or is refused with a PolicyConfigError', () => {
    const edited = fc
      .tuple(fc.nat(stored.length), fc.nat(9), fc.stringMatching(/^[{}[\]",:\\/*\n\d e.-]{0,3}$/))
      .map(([at, cut, patch]) => stored.slice(0, at) + patch + stored.slice(at + cut));
    const odd = fc.anything({
      withBigInt: true,
      withMap: true,
      withDate: true,
      withNullPrototype: true,
      withSparseArray: true,
      withTypedArray: true,
    });
    const inside = fc
      .tuple(fc.constantFrom('backoff', 'stop', 'extends', 'maxAttempts', 'deadline', 'retryOnError'), odd)
      .map(([key, value]) => ({ version: 1, policies: { p: { [key]: value } } }));
    fc.assert(
      fc.property(fc.oneof(edited, inside, odd, fc.uint8Array(), fc.string()), (input) => {
        const outcome = attempt(input);
        return outcome instanceof PolicyRegistry || outcome.includes('was refused:\n  ');
      }),
      { numRuns: 3_000 },
    );
  });

  it('means the same as text and as parsed JSON', () => {
    fc.assert(
      fc.property(fc.jsonValue({ stringUnit: 'binary', maxDepth: 4 }), (value) => {
        const text = JSON.stringify({ version: 1, policies: { p: { backoff: { type: 'spy', value } } } }, null, 1);
        const seen: unknown[] = [];
        const backoffs = { spy: (parameters) => (seen.push(parameters), exactBackoff(1)) };
        for (const form of [text, JSON.parse(text)]) attempt(form, { backoffs });
        expect(seen).to.deep.equal([seen[1], seen[1]]);
      }),
    );
  });

  it('gives a finite delay or a fault for any duration', () => {
    fc.assert(
      fc.property(fc.oneof(fc.stringMatching(/^[ -]?[\d.,e]{0,20} ?[mshMd]{0,2}$/), fc.string()), (delay) => {
        const outcome = attempt({ version: 1, policies: { p: { backoff: { type: 'exact', delay } } } });
        return typeof outcome === 'string'
          ? outcome.includes('backoff.delay: must be')
          : outcome
              .get('p')
              .preview(1)
              .every((ms) => ms >= 0 && ms < Infinity);
      }),
      { numRuns: 2_000 },
    );
  });

  it('is read in one pass where a comment or a string never ends', () => {
    for (const unit of ['/*', '"\\', '//\n', ' '])
      expect(attempt(unit.repeat(300_000))).to.include('expected a JSON value');
  });
});

describe('the JSON Schema', () => {
  const validate = new Ajv({ strictRequired: false }).compile(
    createRequire(import.meta.url)('undaunted/policies.schema.json'),
  );
  // A schema cannot know which names are registered, so every name below is.
  const plugIns = {
    backoffs: { mine: () => exactBackoff(1) },
    jitters: { mine: fullJitter },
    stops: { mine: neverStop },
    predicates: { mine: () => true },
    budgets: { mine: retryBudget() },
  };
  const scalars = [
    0,
    1,
    2,
    -1,
    0.5,
    1.5,
    503,
    600,
    true,
    null,
    '100',
    '2s',
    ' 1.5 M ',
    '.5h',
    '1.s',
    '-1s',
    '2 sec',
    'Unlimited',
    [],
    {},
  ];
  const values = [...scalars, ...scalars.map((scalar) => [scalar])];
  const names = {
    backoff: ['exact', 'Linear', 'exponential', 'schedule'],
    jitter: ['none', 'FULL', 'equal', 'decorrelated', 'proportional'],
    stop: ['never', 'afterAttempts', 'afterelapsed', 'anyOf', 'allOf'],
    retryOnError: ['transient', 'status'],
    retryOnResult: ['status'],
    precondition: [],
    budget: [],
  };
  const keys = ['delay', 'base', 'factor', 'delays', 'fraction', 'attempts', 'elapsed', 'codes'];

  const OTHER_SPELLINGS = [
    /"100"|"2 sec"/,
    /"(wrapErrors|unref)":[01]/,
    /"codes":503/,
    /"exact","base"|"(Linear|exponential)","delay"/,
  ];

  function* settings() {
    for (const key of [
      'name',
      'maxDelay',
      'maxAttempts',
      'attemptTimeout',
      'deadline',
      'initialDelay',
      'wrapErrors',
      'unref',
      'retryAfter',
      'retries',
    ]) {
      for (const value of [...values, 'header', { type: 'Header' }]) yield { [key]: value };
    }
    for (const [setting, types] of Object.entries(names)) {
      for (const value of [5, null, {}, [], { type: 5 }]) yield { [setting]: value };
      for (const type of [...types, 'mine']) {
        yield* [{ [setting]: type }, { [setting]: { type } }];
        for (const key of keys) for (const value of values) yield { [setting]: { type, [key]: value } };
        for (const conditions of [[], ['never'], ['anyOf'], [{ type: 'afterAttempts', attempts: 0 }], 5])
          yield { [setting]: { type, conditions } };
      }
    }
    for (const factor of values) yield { backoff: { type: 'exponential', base: 1, factor } };
    for (const parent of ['base', null, 5]) yield { extends: parent };
  }

  it('accepts only what the loader does, and all of that in the canonical spelling', () => {
    const documents: unknown[] = [
      ...[...settings(), null, []].map((p) => ({ version: 1, policies: { base: {}, p } })),
      ...values.flatMap((value) => [
        { version: value, policies: {} },
        { version: 1, policies: value },
        { version: 1, policies: {}, $schema: value },
      ]),
      { version: 1 },
      { policies: {} },
      { version: 1, policies: {}, other: 1 },
    ];
    const verdicts = documents.map((document) => [validate(document), typeof attempt(document, plugIns) !== 'string']);
    const disputed = documents
      .map((each) => JSON.stringify(each))
      .filter((text, index) => {
        const [valid, loads] = verdicts[index]!;
        return valid ? !loads : loads && !OTHER_SPELLINGS.some((spelling) => spelling.test(text));
      });
    expect(disputed).to.deep.equal([]);
    expect(verdicts.filter(([valid]) => valid).length).to.be.within(500, documents.length - 500);
    expect(validate(JSON.parse(readFileSync(new URL('version-1.json', import.meta.url), 'utf8')))).to.equal(true);
  });

  it('does the same for each value at each place of version 2', () => {
    const stored = JSON.parse(readFileSync(new URL('version-2.json', import.meta.url), 'utf8'));
    stored.policies.standard.deadline = stored.pipelines.export.retry.attemptTimeout = 1;
    const canonical = [0, 1, 4, -1, 0.5, '2s', '0s', 'unlimited', null, [], {}, { unknown: 1 }, undefined];
    function* variants(tree, path = '') {
      for (const key of Object.keys(tree)) {
        for (const value of canonical) yield [`${path}.${key}=${JSON.stringify(value)}`, { ...tree, [key]: value }];
        if (tree[key]?.constructor !== Object) continue;
        for (const [edit, inner] of variants(tree[key], `${path}.${key}`)) yield [edit, { ...tree, [key]: inner }];
      }
    }
    // What a schema cannot know: which names are defined, and how two numbers compare.
    const beyondSchemas = /unknown name|there is no policy|at most lastCalls/;
    const options = { budgets: { shared: retryBudget() } };
    const disputed = [...variants(stored)].filter(([, variant]) => {
      const document = JSON.parse(JSON.stringify(variant));
      const outcome = attempt(document, options);
      return typeof outcome === 'string' ? validate(document) && !beyondSchemas.test(outcome) : !validate(document);
    });
    expect(validate(stored)).to.equal(true);
    expect(
      disputed.map(([edit]) => edit).filter((edit) => !/description=|adaptive=[01]$|^.pipelines=null/.test(edit)),
    ).to.deep.equal([]);
  });
});
