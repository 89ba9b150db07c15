// Full screen, by a button or by the F key.

function toggle() {
  const request = document.fullscreenElement
    ? document.exitFullscreen()
    : document.documentElement.requestFullscreen();
  request.catch(() => {}); // A kiosk or an embedded browser may not allow it.
}

export function offerFullScreen(button) {
  button.onclick = toggle;
  document.addEventListener("keydown", ({ key, ctrlKey, metaKey, target }) => {
    if (key.toLowerCase() === "f" && !ctrlKey && !metaKey && target.tagName !== "INPUT") toggle();
  });
}
