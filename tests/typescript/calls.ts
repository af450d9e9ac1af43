// Calls that must compile against the generated types, and mistakes that must not.
import createClient from "openapi-fetch";
import type { components, paths } from "./api";

type Schemas = components["schemas"];

export const client = createClient<paths>();

const option = { type: "put", exercise: "american", strike: 100, expiry: 1 } as const;
const market = { spot: 100, rate: 0.05 };
const file = new Blob(["strike,price"]);

client.POST("/price", { body: { option, market, model: { calibration_id: "abc" } } });
client.POST("/files/chain", { body: file });
client.POST("/files/history", { body: { file } });
client.POST("/calibrate/file", { body: file, params: { query: { rate: 0.05 } } });

export const expiryIsYearsOrText = (given: Schemas["Option"]): number | string => given.expiry;

export function priceOf({ result }: Schemas["JobResult"]): number | undefined {
  return result && "price" in result ? result.price : undefined;
}

// @ts-expect-error: a date is ISO text
export const dated: Schemas["Market"] = { ...market, valuation_date: new Date() };
// @ts-expect-error: a job's items are checked as their routes' bodies are
export const misspelt: Schemas["JobRequest"] = { kind: "price", items: [{ opton: option }] };
// @ts-expect-error: a price needs a model
client.POST("/price", { body: { option, market } });
