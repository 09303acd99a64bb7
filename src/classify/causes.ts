/** The fields that errors of runtimes and HTTP clients are known by. Any of them may be missing or of any type. */
export type Fields = Partial<Record<string, unknown>>;

// Far more than any real chain, and an end to one that a getter makes up as it goes.
const MOST_CAUSES = 100;

/** An error, its causes and the members of any AggregateError among them: outermost first, each once. */
export function causesOf(error: unknown): Fields[] {
  const found = new Set<Fields>();
  const add = (value: unknown): void => {
    if (typeof value === 'object' && value && found.size < MOST_CAUSES) found.add(value);
  };
  add(error);
  // A Set's iterator also visits what is added on the way.
  for (const { name, cause, errors } of found) {
    add(cause);
    if (name === 'AggregateError' && Array.isArray(errors)) errors.forEach(add);
  }
  return [...found];
}

/** The response that an error of axios, got or ky carries; an empty object where there is none. */
export function responseOf(error: Fields): Fields {
  return Object(error.response) as Fields;
}
