// Requests to the gateway. Paths are relative, so the page also works under a proxy's sub-path.

const TIMEOUT_MS = 20_000;
const UPDATE_TIMEOUT_MS = 180_000; // the gateway first links the firmware

/** The answer's JSON, or an Error that carries the gateway's own words. */
export async function request(method, path, body) {
  const answer = await fetch(`api/${path}`, {
    method,
    headers: body === undefined ? {} : { "Content-Type": "application/json" },
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(path === "update" ? UPDATE_TIMEOUT_MS : TIMEOUT_MS),
  }).catch(() => {
    throw new Error("the gateway does not answer");
  });
  if (answer.status === 401 && path !== "login") location.reload();
  if (answer.ok) return answer.status === 204 ? null : answer.json();
  const refusal = await answer.json().catch(() => ({}));
  throw new Error(refusal.detail ?? `the gateway answered ${answer.status}`);
}
