const { policies } = require('holdfast');

exports.defaults = { coded: policies.retry(9) };
