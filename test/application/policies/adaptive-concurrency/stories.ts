const calm = { ms: 300 };
const roomy = (ms, latency, more = {}) => ({ ms, latency, workers: 60, ...more });

/** What a dependency with a timeout of 100 ms goes through. */
export const STORIES = {
  brownout: [
    calm,
    { ms: 200, latency: 50 },
    { ms: 800, latency: 50, spread: 0.3 },
    calm,
    calm,
    { ms: 200, latency: 30 },
  ],
  'slower for good': [
    roomy(300, 10),
    roomy(500, 80, { spread: 0.1 }),
    roomy(1500, 80, { spread: 0.1 }),
    roomy(500, 90),
    roomy(600, 10),
  ],
  'slow from the start': [
    roomy(80, 60, { spread: 0.6 }),
    roomy(600, 60, { spread: 0.6 }),
    { ms: 600, latency: 60, workers: 15 },
  ],
  'creeping up': [10, 15, 22, 30, 40, 52, 66, 80].map((latency) =>
    roomy(400, latency, { gap: 4, spread: 0.2 }),
  ),
  'hanging, and a pause': [
    calm,
    roomy(400, 500),
    { ms: 1000, gap: 1000 },
    roomy(200, 30),
    roomy(600, 30),
    roomy(200, 110, { spread: 0.3 }),
  ],
  'failing, and overloaded': [
    { ms: 300, errors: 0.1 },
    { ms: 200, errors: 1 },
    { ms: 400, errors: 0.3 },
    { ms: 900, gap: 1, workers: 5, spread: 0.8 },
  ],
  'light traffic': [10, 70, 95, 130, 20].map((latency) => ({
    ms: 3000,
    gap: 30,
    workers: 2,
    latency,
    spread: 0.2,
  })),
  'hard pressed': [20, 20, 5, 40, 40, 75].map((latency) => ({
    ms: 900,
    gap: 2,
    workers: 6,
    latency,
    spread: 0.5,
  })),
};
