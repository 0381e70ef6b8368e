let latest = 0;

/** Orders the beginnings of loads and of shared work, which a clock's readings are too coarse for. */
export function nextInOrder(): number {
  return ++latest;
}
