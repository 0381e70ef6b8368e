module.exports = {
  checkpoint: (state) => state,
  handlers: { read: ({ total }) => ({ total, isStandIn: true }) },
};
