// Shows the gateway's OpenAPI document. Swagger UI would need the internet or a looser security policy.

import { request } from "./api.js";
import { byId, h, render } from "./dom.js";
import "./theme.js";

function typeOf(schema) {
  if (schema.$ref) {
    const name = schema.$ref.split("/").at(-1);
    return h("a", { href: `#${name}` }, name);
  }
  if (schema.anyOf) return schema.anyOf.map((choice, index) => [index > 0 && " or ", typeOf(choice)]);
  if (schema.enum) return schema.enum.map((value) => JSON.stringify(value)).join(", ");
  if (schema.items) return ["list of ", typeOf(schema.items)];
  if (schema.additionalProperties?.$ref) return ["map to ", typeOf(schema.additionalProperties)];
  return schema.type ?? "any";
}

const line = (name, schema, description) =>
  h(
    "tr",
    {},
    h("td", {}, h("code", {}, name)),
    h("td", {}, schema && typeOf(schema)),
    h("td", { class: "soft" }, description),
  );

const schemaIn = (message) => Object.values(message.content ?? {})[0]?.schema;

function operation(path, method, { description, summary, parameters = [], requestBody, responses }) {
  return h(
    "section",
    { class: "card stack" },
    h(
      "div",
      { class: "row" },
      h("span", { class: "chip accent" }, method.toUpperCase()),
      h("code", {}, path),
    ),
    h("p", {}, description ?? summary),
    h(
      "table",
      {},
      parameters.map(({ name, schema, description }) => line(name, schema, description)),
      requestBody && line("body", schemaIn(requestBody)),
      Object.entries(responses).map(([status, answer]) =>
        line(`→ ${status}`, schemaIn(answer), answer.description),
      ),
    ),
  );
}

function model(name, schema) {
  return h(
    "section",
    { class: "card stack", id: name },
    h("strong", {}, name),
    schema.description && h("p", {}, schema.description),
    schema.enum && h("p", {}, typeOf(schema)),
    h(
      "table",
      {},
      Object.entries(schema.properties ?? {}).map(([key, field]) => line(key, field, field.description)),
    ),
  );
}

const { info, paths, components } = await request("GET", "openapi.json");
render(
  byId("reference"),
  h("p", {}, info.description),
  h("h2", {}, "Routes"),
  Object.entries(paths).map(([path, methods]) =>
    Object.entries(methods).map(([method, details]) => operation(path, method, details)),
  ),
  h("h2", {}, "Objects"),
  Object.entries(components.schemas).map(([name, schema]) => model(name, schema)),
);
