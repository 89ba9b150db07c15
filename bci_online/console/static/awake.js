// Keep the screen on. A user of a BCI touches nothing, so the system takes them to be away.

export function keepAwake() {
  // The browser lets go of the lock whenever the page is hidden, and may refuse it on a low battery.
  const request = () => document.hidden || navigator.wakeLock?.request("screen").catch(() => {});
  document.addEventListener("visibilitychange", request);
  request();
}
