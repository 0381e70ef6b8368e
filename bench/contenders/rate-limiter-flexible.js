const { RateLimiterMemory } = require('rate-limiter-flexible');

function protect() {
  const limiter = new RateLimiterMemory({ points: 1e9, duration: 1 });
  return (work) => limiter.consume('bench').then(work);
}

module.exports = { protect };
