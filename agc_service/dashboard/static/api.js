// Requests to the public API. Addresses are relative, so the page works under a proxy's prefix.

import { storedKey } from "./key.js";

const READ_TIMEOUT_MS = 20_000;
const LONG_TIMEOUT_MS = 300_000;
export const PAGE_SIZE = 200;

export class ApiError extends Error {
  /** `status` is 0 if no whole answer came. */
  constructor(status, message) {
    super(message);
    this.status = status;
  }

  /** Whether the service certainly stored nothing. A 5xx may come from a proxy on the way back. */
  get refused() {
    return this.status >= 400 && this.status < 500;
  }
}

async function problemOf(response) {
  const problem = await response.json().catch(() => null);
  const faults = problem?.errors?.map((fault) => fault.detail).join("\n");
  const message = faults || problem?.detail || `The service answered ${response.status}.`;
  return new ApiError(response.status, message);
}

async function request(path, query, { timeoutMs = LONG_TIMEOUT_MS, as = "json", ...options }) {
  const key = storedKey();
  const search = String(new URLSearchParams(query));
  try {
    const response = await fetch(`v1/${path}${search && "?"}${search}`, {
      ...options,
      headers: { ...options.headers, ...(key && { Authorization: `Bearer ${key}` }) },
      cache: "no-store",
      signal: AbortSignal.timeout(timeoutMs),
    });
    if (!response.ok) throw await problemOf(response);
    return await response[as]();
  } catch (error) {
    throw error instanceof ApiError ? error : new ApiError(0, "The service does not answer.");
  }
}

export const gridPath = (name) => `grids/${encodeURIComponent(name)}`;

export const get = (path, query = {}) => request(path, query, { timeoutMs: READ_TIMEOUT_MS });

export const getSchedule = (event, query = {}, as = "json") =>
  request(`${gridPath(event.grid)}/events/${event.id}/schedule`, query, { as });

/** Only the link's query is used: behind a proxy, its host may not be the one that we can reach. */
export const getNextPage = (path, page) => get(path, new URL(page.next, location.href).search);

export async function getAll(path) {
  let page = await get(path, { limit: PAGE_SIZE });
  const items = [...page.items];
  while (page.next) {
    page = await getNextPage(path, page);
    items.push(...page.items);
  }
  return items;
}

export const putGrid = (name, query, body) =>
  request(gridPath(name), query, { method: "PUT", body });

/** The answer leaves out the schedule, which for a large fleet runs to many megabytes. */
export const postEvent = (name, event, headers = {}) =>
  request(
    `${gridPath(name)}/events`,
    {},
    {
      method: "POST",
      body: JSON.stringify(event),
      headers: { "Content-Type": "application/json", Prefer: "return=minimal", ...headers },
    },
  );
