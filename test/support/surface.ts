import { readFileSync } from "node:fs";
import { join } from "node:path";
import { GLOBAL_OPTIONS } from "../../client/cli/command.js";
import { COMMANDS } from "../../client/cli/commands.js";
import * as gpg from "../../client/gpg/options.js";
import { describeProtocol } from "../../proto/describe.js";
import { ERRORS } from "../../proto/errors.js";
import { SETTINGS } from "../../proto/settings.js";
import { ROOT } from "./sandbox.js";

// All that a program may rely on, as one fact a line.

/** What a schema allows at a path, and at each path below it. */
function factsOf(path, schema) {
  if (schema.$ref) return [`${path} is ${schema.$ref.split("/").at(-1)}`];
  if (schema.id && !path.startsWith("shape")) return [`${path} is ${schema.id}`];
  if (schema.anyOf) return schema.anyOf.flatMap((option) => factsOf(path, option));
  if (schema.enum || "const" in schema)
    return (schema.enum ?? [schema.const]).map((value) => `${path} is ${JSON.stringify(value)}`);
  if (schema.type === "array") return factsOf(`${path}[]`, schema.items);

  const fields = Object.entries(schema.properties ?? {}).flatMap(([name, field]) => [
    ...factsOf(`${path}.${name}`, field),
    ...(schema.required?.includes(name) ? [`${path} has ${name}`] : []),
  ]);
  return [...[schema.format ?? schema.type ?? "any"].flat().map((type) => `${path} is ${type}`), ...fields];
}

function protocolFacts() {
  const { methods, events, questions } = describeProtocol();
  const schemas = [
    ...Object.entries(methods).flatMap(([name, { params, result }]) => [
      [`takes ${name}`, params],
      [`gives ${name}`, result],
    ]),
    ...Object.entries(events).map(([name, schema]) => [`event ${name}`, schema]),
    ...Object.entries(questions).flatMap(([name, { question, answer }]) => [
      [`asks ${name}`, question],
      [`takes answer:${name}`, answer],
    ]),
  ];
  const shapes = Object.entries(Object.assign({}, ...schemas.map(([, { $defs }]) => $defs)));

  return [
    ...[...schemas, ...shapes.map(([name, schema]) => [`shape ${name}`, schema])].flatMap(([path, schema]) =>
      factsOf(path, schema),
    ),
    ...Object.entries(methods).flatMap(([name, { right }]) =>
      right === "manage" ? [] : [`right ${right} opens ${name}`],
    ),
    ...Object.entries(ERRORS).map(([name, { number }]) => `error ${name} is ${number}`),
    ...Object.keys(SETTINGS).map((name) => `setting ${name}`),
  ];
}

function commandFacts() {
  const flags = (name, options) =>
    Object.entries(options).flatMap(([long, { short, value, repeats }]) =>
      [`--${long}`, short && `-${short}`]
        .filter(Boolean)
        .map((flag) => `command ${name} ${flag}${value ? " VALUE" : ""}${repeats ? "..." : ""}`),
    );

  return [
    ...flags("*", GLOBAL_OPTIONS),
    ...flags("keyward-gpg", { ...gpg.COMMANDS, ...gpg.OPTIONS }),
    ...gpg.IGNORED.map((name) => `command keyward-gpg --${name}`),
    ...COMMANDS.flatMap(({ name, operands, options }) => [
      `command ${name} ${operands}`.trim(),
      ...flags(name, options),
    ]),
  ];
}

function packageFacts() {
  const { bin, exports } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));

  const names = Object.entries(exports).flatMap(([entry, { types }]) => {
    const declared = types ? readFileSync(join(ROOT, types), "utf8") : "";
    const listed = [...declared.matchAll(/^export (?:type )?\{([^}]*)\}/gm)].flatMap(
      ([, list]) => list.match(/\w+(?=\s*(,|$))/g) ?? [],
    );
    const own = [
      ...declared.matchAll(
        /^export (?:declare )?(?:abstract )?(?:function|const|class|interface|type) (\w+)/gm,
      ),
    ].map(([, name]) => name);

    return [...listed, ...own].map((name) => `export ${entry} ${name}`);
  });
  const members = readFileSync(join(ROOT, "dist/types/client/agent.d.ts"), "utf8")
    .split("class Agent")[1]
    .matchAll(/^ {4}(?:readonly |get )?(\w+)[:(<]/gm);

  return [
    ...Object.keys(bin).map((name) => `bin ${name}`),
    ...names,
    ...[...members].map(([, name]) => `export . Agent.${name}`),
  ];
}

export function currentSurface() {
  return [...new Set([...protocolFacts(), ...commandFacts(), ...packageFacts()])];
}
