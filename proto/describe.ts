import * as z from "zod";
import { EVENTS } from "./events.js";
import { METHODS } from "./methods.js";
import { QUESTIONS } from "./questions.js";

export type JsonSchema = z.core.JSONSchema.JSONSchema;

export interface Description {
  methods: Record<string, { description: string; right: string; params: JsonSchema; result: JsonSchema }>;
  events: Record<string, JsonSchema>;
  questions: Record<string, { description: string; question: JsonSchema; answer: JsonSchema }>;
}

/** JSON Schema has no bytes, so they appear as strings of format `binary`. */
function toJsonSchema(schema: z.ZodType): JsonSchema {
  const described = z.toJSONSchema(schema, {
    io: "input",
    unrepresentable: "any",
    override: ({ jsonSchema }) => {
      if (jsonSchema.format === "binary") jsonSchema.type = "string";
    },
  });
  return JSON.parse(JSON.stringify(described));
}

function mapValues<From, To>(table: Record<string, From>, change: (value: From) => To): Record<string, To> {
  return Object.fromEntries(Object.entries(table).map(([name, value]) => [name, change(value)]));
}

/** The whole contract as data. */
export function describeProtocol(): Description {
  return {
    methods: mapValues(METHODS, ({ description, right, params, result }) => ({
      description,
      right,
      params: toJsonSchema(params),
      result: toJsonSchema(result),
    })),
    events: mapValues<z.ZodType, JsonSchema>(EVENTS, toJsonSchema),
    questions: mapValues(QUESTIONS, ({ description, question, answer }) => ({
      description,
      question: toJsonSchema(question),
      answer: toJsonSchema(answer),
    })),
  };
}
