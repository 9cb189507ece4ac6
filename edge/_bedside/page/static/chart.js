// The last three hours, the limits and the forecast, drawn at the size of their box.
"use strict";

var Chart = (function () {
  const HOUR_S = 3600, PAST_S = 3 * HOUR_S, STEP_S = 300;
  const MIN_HEIGHT_PX = 44;

  // `forecast` may be null.
  function draw(box, person, forecast, nowS, offsetS) {
    const size = [box.clientWidth, box.clientHeight], minuteS = 60 * Math.ceil(nowS / 60);
    const content = [size, person.readings, person.limits, person.unit, forecast];
    Dom.refill(box, [content, minuteS, offsetS], () => {
      if (size[1] < MIN_HEIGHT_PX) return;
      const svg = Dom.draw(box, "svg", {
        viewBox: `0 0 ${size.join(" ")}`, role: "img", "aria-label": "The last three hours",
      });
      const readings = person.readings.filter(one => Math.abs(one.time_s - nowS) <= PAST_S);
      const emPx = parseFloat(getComputedStyle(box).fontSize);
      const values = readings.map(one => one.mgdl)
        .concat(forecast ? forecast.curve_mgdl.concat(forecast.lower_mgdl, forecast.upper_mgdl) : []);
      const plot = scales(size, emPx, values, person.limits, minuteS);
      drawHours(svg, plot, minuteS, offsetS);
      drawLimits(svg, plot, person);
      if (forecast) drawForecast(svg, plot, forecast, readings[readings.length - 1]);
      drawReadings(svg, plot, readings, person.limits);
    });
  }

  function scales(size, emPx, values, limits, nowS) {
    const least = Math.min.apply(null, values.concat(limits.low_mgdl - 15)) - 5;
    const most = Math.max.apply(null, values.concat(limits.low_mgdl + 80)) + 10;
    const left = 2.6 * emPx, right = size[0] - 2, top = emPx / 2, bottom = size[1] - 1.5 * emPx;
    return {
      left, right, top, bottom, emPx, most,
      x: timeS => left + (right - left) * (timeS - nowS + PAST_S) / (PAST_S + HOUR_S),
      y: mgdl => bottom - (bottom - top) * (mgdl - least) / (most - least),
    };
  }

  function drawHours(svg, plot, nowS, offsetS) {
    const firstS = Math.ceil((nowS - PAST_S + offsetS) / HOUR_S) * HOUR_S - offsetS;
    const roomy = plot.x(HOUR_S) - plot.x(0) > 3.6 * plot.emPx;
    for (let timeS = firstS; timeS < nowS + HOUR_S; timeS += roomy ? HOUR_S : 2 * HOUR_S) {
      const x = plot.x(timeS), y = plot.bottom + 1.25 * plot.emPx;
      Dom.draw(svg, "path", {class: "grid", d: `M${x} ${plot.top}V${plot.bottom}`});
      if (x > plot.right - 1.5 * plot.emPx) continue;
      Dom.draw(svg, "text", {x, y, "text-anchor": "middle"}, Words.clock(timeS + offsetS));
    }
    Dom.draw(svg, "path", {class: "now", d: `M${plot.x(nowS)} ${plot.top}V${plot.bottom}`});
  }

  function drawLimits(svg, plot, person) {
    const low = person.limits.low_mgdl, high = person.limits.high_mgdl;
    const step = person.unit === "mmol/L" ? 2 * 18.016 : 50;
    const upper = high <= plot.most ? high : Math.floor(plot.most / step) * step;
    Dom.draw(svg, "rect", {
      class: "under", x: plot.left, y: plot.y(low),
      width: plot.right - plot.left, height: plot.bottom - plot.y(low),
    });
    [low, upper].forEach(mgdl => {
      const y = plot.y(mgdl), kind = mgdl === low ? "limit low" : mgdl === high ? "limit" : "grid";
      if (mgdl !== low && plot.y(low) - y < 1.2 * plot.emPx) return;
      Dom.draw(svg, "path", {class: kind, d: `M${plot.left} ${y}H${plot.right}`});
      const place = {x: plot.left - 0.4 * plot.emPx, y: y + 0.35 * plot.emPx, "text-anchor": "end"};
      Dom.draw(svg, "text", place, Words.number(mgdl, person.unit));
    });
  }

  function drawForecast(svg, plot, forecast, newest) {
    const points = values => [newest.mgdl].concat(values)
      .map((mgdl, step) => `${plot.x(forecast.time_s + step * STEP_S)},${plot.y(mgdl)}`);
    const outline = points(forecast.upper_mgdl).concat(points(forecast.lower_mgdl).reverse());
    const line = points(forecast.curve_mgdl), tone = forecast.is_wary ? " wary" : "";
    Dom.draw(svg, "polygon", {class: `band${tone}`, points: outline.join(" ")});
    Dom.draw(svg, "polyline", {class: `ahead${tone}`, points: line.join(" ")});
  }

  function drawReadings(svg, plot, readings, limits) {
    const radiusPx = Math.max(1.8, Math.min(5, (plot.x(STEP_S) - plot.x(0)) / 3));
    readings.forEach((one, index) => {
      Dom.draw(svg, "circle", {
        class: one.mgdl < limits.low_mgdl ? "dot low" : "dot",
        cx: plot.x(one.time_s), cy: plot.y(one.mgdl),
        r: index === readings.length - 1 ? 1.7 * radiusPx : radiusPx,
      });
    });
  }

  return {draw};
})();
