// Loaded into a daemon before its own code, to cause the faults that cannot be caused from outside.
// The file that FAULTS names holds {clockShift, endWorkers}, and is read again every few milliseconds.

const { readFileSync, writeFileSync } = require("node:fs");
const { isMainThread } = require("node:worker_threads");

const now = Date.now;
let faults = {};

Date.now = () => now() + (faults.clockShift ?? 0) * 1000;

setInterval(() => {
  try {
    const text = readFileSync(process.env.FAULTS, "utf8");
    const isNew = text !== JSON.stringify(faults);

    faults = JSON.parse(text);
    if (isMainThread && isNew) writeFileSync(`${process.env.FAULTS}.seen`, text);
  } catch {
    // It is being written, or has gone with its sandbox.
  }
  if (faults.endWorkers && !isMainThread) process.exit(1);
}, 10).unref();
