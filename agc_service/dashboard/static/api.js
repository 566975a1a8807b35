// Requests to the public API. Addresses are relative, so the page works under a proxy's prefix.

import { keyRefused, storedKey } from "./key.js";

const READ_TIMEOUT_MS = 20_000;
const LONG_TIMEOUT_MS = 300_000;
export const PAGE_SIZE = 200;

export class ApiError extends Error {
  /** `status` is 0 if no whole answer came. `faults` are the problem's `errors`. */
  constructor(status, message, faults = []) {
    super(message);
    this.status = status;
    this.faults = faults;
  }

  /** Whether the service certainly stored nothing. A 5xx may come from a proxy on the way back. */
  get refused() {
    return this.status >= 400 && this.status < 500;
  }
}

async function problemOf(response) {
  const problem = await response.json().catch(() => null);
  const faults = problem?.errors ?? [];
  const message =
    faults.map((fault) => fault.detail).join("\n") ||
    problem?.detail ||
    `The service answered ${response.status}.`;
  if (response.status === 401) keyRefused(message);
  return new ApiError(response.status, message, faults);
}

/** A list repeats its parameter, and null leaves it out. */
function searchOf(query) {
  const pairs = Object.entries(query).flatMap(([name, values]) =>
    [values ?? []].flat().map((value) => [name, value]),
  );
  return pairs.length > 0 ? `?${new URLSearchParams(pairs)}` : "";
}

async function request(address, { timeoutMs = LONG_TIMEOUT_MS, as = "json", ...options }) {
  const key = storedKey();
  try {
    const response = await fetch(address, {
      ...options,
      headers: { ...options.headers, ...(key && { Authorization: `Bearer ${key}` }) },
      cache: "no-store",
      signal: AbortSignal.any([AbortSignal.timeout(timeoutMs), options.signal].filter(Boolean)),
    });
    if (!response.ok) throw await problemOf(response);
    return await (as === "response" ? response : response[as]());
  } catch (error) {
    throw error instanceof ApiError ? error : new ApiError(0, "The service does not answer.");
  }
}

const addressOf = (path, query = {}) => `v1/${path}${searchOf(query)}`;

export const gridPath = (name, ...parts) => ["grids", encodeURIComponent(name), ...parts].join("/");

export const get = (path, query, options = {}) =>
  request(addressOf(path, query), { timeoutMs: READ_TIMEOUT_MS, ...options });

/** For what may take the service minutes. */
export const getSlowly = (path, query, as = "json") => request(addressOf(path, query), { as });

/** Only the link's cursor is used: behind a proxy, its host may not be the one that we can reach. */
export const cursorOf = (page) =>
  page.next && new URL(page.next, location.href).searchParams.get("after");

export async function getAll(path, query = { limit: PAGE_SIZE }, after = null) {
  let items = [];
  do {
    const page = await get(path, { ...query, after });
    [items, after] = [items.concat(page.items), cursorOf(page)];
  } while (after);
  return items;
}

export const put = (path, query, body, options = {}) =>
  request(addressOf(path, query), { method: "PUT", body, ...options });

export const post = (path, body, options = {}) =>
  request(addressOf(path), {
    ...options,
    method: "POST",
    body: JSON.stringify(body),
    headers: { "Content-Type": "application/json", ...options.headers },
  });

export const remove = (path, query) =>
  request(addressOf(path, query), { method: "DELETE", as: "response" });

let methods = null;

/** The dispatch methods that this service has, from its OpenAPI document. */
export async function getMethods() {
  if (methods === null) {
    const { components } = await request("openapi.json", { timeoutMs: READ_TIMEOUT_MS });
    const choices = components.schemas.EventRequest.properties.method.anyOf;
    methods = choices.flatMap((choice) => choice.enum ?? []);
  }
  return methods;
}
