import { COMMANDS } from "../../client/cli/commands.js";
import { commandHelp } from "../../client/cli/help.js";
import { OPERATIONS } from "../../proto/apps.js";
import { describeProtocol } from "../../proto/describe.js";
import { ERRORS } from "../../proto/errors.js";
import { describeLimit, LIMITS } from "../../proto/limits.js";
import { SETTINGS } from "../../proto/settings.js";

// The parts of the docs that come from the code's own tables.

const cell = (text) => String(text ?? "").replaceAll("|", "\\|");
const table = (heads, rows) =>
  [heads, heads.map(() => "---"), ...rows].map((row) => `| ${row.map(cell).join(" | ")} |`).join("\n");
const code = (text) => `\`${text}\``;

function typeOf(schema) {
  if (schema.$ref) return schema.$ref.split("/").at(-1);
  if (schema.format === "binary") return "bytes";
  if (schema.enum || "const" in schema) return (schema.enum ?? [schema.const]).map(code).join(", ");
  if (schema.anyOf) return schema.anyOf.map(typeOf).join(" or ");
  if (schema.type === "array") return `[${typeOf(schema.items)}]`;
  if (schema.properties) return `{${Object.keys(schema.properties).join(", ")}}`;
  return [schema.type ?? "any"]
    .flat()
    .map((type) => ({ null: "nil", object: "map" })[type] ?? type)
    .join(" or ");
}

function fields(head, schema) {
  if (schema.$ref) return `${head}: a ${typeOf(schema)}.`;

  const rows = Object.entries(schema.properties ?? {}).map(([name, field]) => [
    code(name) + (schema.required?.includes(name) ? "" : "?"),
    typeOf(field),
    [field.description, "default" in field && `default ${code(field.default)}`].filter(Boolean).join("; "),
  ]);
  return rows.length > 0 ? table([head, "Type", "Notes"], rows) : `${head}: none.`;
}

export function generatedSections() {
  const { methods, events, questions } = describeProtocol();
  const schemas = [
    ...Object.values(methods).flatMap(({ params, result }) => [params, result]),
    ...Object.values(events),
  ];
  const shapes = Object.assign({}, ...schemas.map(({ $defs }) => $defs));

  return {
    methods: Object.entries(methods)
      .map(([name, { description, params, result }]) =>
        [`### ${name}`, description, fields("Params", params), fields("Result", result)].join("\n\n"),
      )
      .join("\n\n"),
    shapes: Object.entries(shapes)
      .map(([name, schema]) => `### ${name}\n\n${fields("Field", schema)}`)
      .join("\n\n"),
    events: table(
      ["Type", "Fields", "Meaning"],
      Object.entries(events).map(([type, schema]) => [
        code(type),
        Object.keys(schema.properties).join(", "),
        schema.description,
      ]),
    ),
    questions: table(
      ["Type", "Fields", "Answer", "Meaning"],
      Object.entries(questions).map(([type, { question, answer, description }]) => [
        code(type),
        Object.keys(question.properties).join(", "),
        typeOf(answer),
        description,
      ]),
    ),
    operations: table(
      ["Operation", "The app may"],
      Object.entries(OPERATIONS).map(([name, meaning]) => [code(name), meaning]),
    ),
    errors: table(
      ["Code", "Number", "Meaning"],
      Object.entries(ERRORS).map(([name, { number, text }]) => [code(name), number, text]),
    ),
    limits: table(
      ["What", "Limit"],
      Object.entries(LIMITS).map(([name, { what }]) => [what, describeLimit(name)]),
    ),
    settings: table(
      ["Name", "Default", "Meaning"],
      Object.entries(SETTINGS).map(([name, setting]) => [
        code(name),
        code(JSON.stringify(setting.default)),
        setting.help,
      ]),
    ),
    commands: COMMANDS.map(
      (command) => `### ${command.name}\n\n\`\`\`\n${commandHelp(command, {})}\n\`\`\``,
    ).join("\n\n"),
  };
}
