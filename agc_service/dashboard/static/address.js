// The chosen grid and event live in the address, so that a view can be bookmarked and shared.

export function readAddress() {
  const fields = new URLSearchParams(location.hash.slice(1));
  const event = fields.get("event") ?? "";
  return { grid: fields.get("grid") || null, event: /^\d{1,15}$/.test(event) ? +event : null };
}

export function addressOf(grid, event = null) {
  return `#${new URLSearchParams(event === null ? { grid } : { grid, event })}`;
}

export function goTo(grid, event = null) {
  location.hash = addressOf(grid, event);
}
