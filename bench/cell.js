// Measures one cell in a process of its own, and prints the figure.
const [title, name] = process.argv.slice(2);
const row = require('./rows').find((candidate) => candidate.title === title);

(row.together ?? row.cells[name])().then(
  // Some peers keep timers running.
  (figure) => process.stdout.write(JSON.stringify(figure), () => process.exit(0)),
  (error) => {
    console.error(error);
    process.exit(1);
  },
);
