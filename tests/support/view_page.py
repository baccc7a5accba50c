"""Looking at the viewer's page in Chromium."""

import asyncio

import numpy as np

from support.browser import PATIENCE_MS

_TRACE = """async ([track, row]) => {
  const { rings } = await import("./columns.js");
  const { range } = await import("./window.js");
  const points = [];
  rings[track]?.each(row, ...range(), (column, low, high) =>
    points.push([column * rings[track].step, low, high]));
  return points;
}"""


async def until(observe, accept=bool):
    """Observe again and again until the result is accepted, and return that."""
    async with asyncio.timeout(PATIENCE_MS / 1000):
        while not accept(result := await observe()):
            await asyncio.sleep(0.2)
    return result


async def trace(page, row=0, track=0):
    """The time, lowest and highest value of each pixel column on screen that holds samples."""
    return np.array(await page.evaluate(_TRACE, [track, row])).reshape(-1, 3)


async def ink(page):
    """A hash of the traces' pixels, left of the scale bar and above the time axis."""
    return await page.locator("#traces canvas").evaluate(
        """(canvas) => {
          const area = [80, 30, canvas.width - 180, canvas.height - 70];
          const { data } = canvas.getContext("2d").getImageData(...area);
          let hash = 0;
          // Only the traces are this dark, so a moving grid doesn't count.
          for (let at = 0; at < data.length; at += 4) {
            if (data[at] < 40 && data[at + 3] > 100) hash = (hash * 31 + at) % 1e9;
          }
          return hash;
        }"""
    )


async def state(page):
    return await page.evaluate("async () => (await import('./state.js')).state")
