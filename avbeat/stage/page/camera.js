// The camera's picture.

const INTERVAL_MS = 66;
const TIMEOUT_MS = 3000;

// One picture at a time, so a slow phone gets fewer pictures and never old ones. None is fetched while it is not seen.
export async function showPictures(canvas) {
  let isInView = false;
  new IntersectionObserver((entries) => (isInView = entries.at(-1).isIntersecting), { threshold: 0.05 }).observe(canvas);
  for (;;) {
    const pause = new Promise((resolve) => setTimeout(resolve, INTERVAL_MS));
    if (isInView && !document.hidden && document.body.dataset.state !== "offline") {
      try {
        const response = await fetch("picture.jpg", { signal: AbortSignal.timeout(TIMEOUT_MS) });
        const picture = await createImageBitmap(await response.blob());
        Object.assign(canvas, { width: picture.width, height: picture.height });
        canvas.getContext("bitmaprenderer").transferFromImageBitmap(picture);
      } catch {
        // The connection reports the outage; the next picture is tried anyway.
      }
    }
    await pause;
  }
}
