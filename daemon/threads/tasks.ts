import { readDraft } from "../mail/draft.js";
import { outlineMail } from "../mail/outline.js";
import { wrapLayer } from "../mail/wrap.js";
import {
  deriveTask,
  generateSubkeyTask,
  generateTask,
  readKeysTask,
  reprotectTask,
  unlockTask,
} from "./key-tasks.js";
import { decodeTask, encodeTask, outlineTask } from "./message-tasks.js";

/**
 * The work that may leave the main thread. A task takes plain data, a host whose functions run on the main
 * thread, and a signal. It runs the same on either side, so small work is simply called where it is.
 */
const tasks = {
  encode: encodeTask,
  decode: decodeTask,
  outline: outlineTask,
  readKeys: readKeysTask,
  generate: generateTask,
  generateSubkey: generateSubkeyTask,
  reprotect: reprotectTask,
  unlock: unlockTask,
  derive: deriveTask,
  outlineMail,
  readDraft,
  wrapLayer,
};

type Tasks = typeof tasks;

export type TaskName = keyof Tasks;
export type TaskInput<Name extends TaskName> = Parameters<Tasks[Name]>[0];
export type TaskHost<Name extends TaskName> =
  Parameters<Tasks[Name]> extends [unknown, infer Host, unknown] ? Host : object;
export type TaskOutput<Name extends TaskName> = Awaited<ReturnType<Tasks[Name]>>;

export interface Task<Name extends TaskName = TaskName> {
  name: Name;
  input: TaskInput<Name>;
  host: TaskHost<Name>;
  signal: AbortSignal;
}

export function runTask<Name extends TaskName>({
  name,
  input,
  host,
  signal,
}: Task<Name>): Promise<TaskOutput<Name>> {
  const task = tasks[name] as (
    input: unknown,
    host: unknown,
    signal: AbortSignal,
  ) => Promise<TaskOutput<Name>>;
  return task(input, host, signal);
}
