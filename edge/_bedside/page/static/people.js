// A card for each person: the number, its arrow, change and age, the chart and the outlook.
// Under the cards, the night ahead.
"use strict";

var People = (function () {
  const FRESH_S = 15 * 60, MAX_AHEAD_S = 5 * 60;
  const DEGREES = {rising_fast: -90, rising: -45, steady: 0, falling: 45, falling_fast: 90};
  const LEVELS = {
    urgent_low: "Urgent low", low: "Low", low_soon: "Low soon", high: "High",
    stale: "Old reading", none: "No reading", plain: "",
  };
  const list = Dom.byId("people"), nights = Dom.byId("nights");
  let cards = [];

  const newestOf = person => person.readings[person.readings.length - 1];
  const has = (person, kind) => person.alerts.some(alert => alert.kind === kind);

  function isLow(person) {
    const newest = newestOf(person);
    return has(person, "urgent_low") || has(person, "low") ||
      Boolean(newest && newest.mgdl < person.limits.low_mgdl);
  }

  const inDanger = person => isLow(person) || has(person, "low_soon");

  function levelOf(person, nowS) {
    const newest = newestOf(person), limits = person.limits;
    if (!newest) return "none";
    if (nowS - newest.time_s > FRESH_S || newest.time_s - nowS > MAX_AHEAD_S) return "stale";
    if (newest.mgdl < limits.urgent_low_mgdl) return "urgent_low";
    if (isLow(person)) return "low";
    if (has(person, "low_soon")) return "low_soon";
    return newest.mgdl > limits.high_mgdl ? "high" : "plain";
  }

  function show(view, nowS, connected) {
    Dom.refill(list, view.people.length, () => { cards = view.people.map(addCard); });
    list.classList.toggle("many", view.people.length > 2);
    // One person's good outlook would read as good news beside another's low.
    const anyLow = view.people.some(inDanger);
    const isFresh = person => ["stale", "none"].indexOf(levelOf(person, nowS)) < 0;
    const isLive = person => isFresh(person) && connected && view.broker_connected && person.online;
    showNights(anyLow ? [] : view.people.filter(isLive));  // first, as it takes room from the cards
    view.people.forEach((person, index) => {
      const card = cards[index], level = levelOf(person, nowS), fresh = isFresh(person);
      const forecast = fresh && isWhole(person.forecast) ? person.forecast : null;
      const wary = Boolean(person.forecast && person.forecast.is_wary);
      card.root.className = `person is-${level} ${shapeOf(card.root)}`;
      card.root.classList.toggle("in-danger", inDanger(person));
      Dom.say(card.name, person.name);
      Dom.say(card.level, LEVELS[level]);
      Dom.say(card.unit, person.unit);
      showReading(card, person, fresh, nowS);
      Dom.say(card.outlook, isLive(person) && (wary || !anyLow) ? outlook(person) : "");
      card.outlook.classList.toggle("wary", wary);
      Chart.draw(card.chart, person, forecast, nowS, view.utc_offset_s);
    });
    // Where the cards must scroll, a low comes first.
    list.classList.toggle("crowded", list.scrollHeight > list.clientHeight + 1);
  }

  function showNights(people) {
    const texts = people.map(person => person.forecast && person.forecast.night_ahead).filter(Boolean);
    nights.hidden = !texts.length;
    Dom.refill(nights, texts, () => texts.forEach(text => nights.appendChild(Dom.make("p", "", text))));
  }

  // A card's size depends on the screen, the people and the alerts, so no media query can tell.
  function shapeOf(root) {
    const remPx = parseFloat(getComputedStyle(document.documentElement).fontSize);
    const widthRem = root.offsetWidth / remPx, heightRem = root.offsetHeight / remPx;
    if (widthRem >= 28 && widthRem > 1.5 * heightRem) return "wide";
    if (heightRem >= 19) return "tall";
    return heightRem >= 13 ? "short" : "cramped";
  }

  function isWhole(forecast) {
    return Boolean(forecast) && [forecast.curve_mgdl, forecast.lower_mgdl, forecast.upper_mgdl]
      .every(line => line.length > 0 && line.every(Number.isFinite));
  }

  function addCard() {
    const add = (parent, tag, name) => parent.appendChild(Dom.make(tag, name));
    const root = add(list, "section", "person");
    const present = add(root, "div", "present"), course = add(root, "div", "course");
    const title = add(present, "div", "title"), figure = add(present, "div", "figure");
    const facts = add(present, "div", "facts");
    return {
      root, figure,
      name: add(title, "h2", "name"), level: add(title, "b", "level"),
      unit: add(title, "span", "unit"),
      change: add(facts, "span", "change"), age: add(facts, "span", "age"),
      chart: add(course, "div", "chart"), outlook: add(course, "p", "outlook"),
    };
  }

  function showReading(card, person, fresh, nowS) {
    const newest = newestOf(person);
    const text = newest ? Words.reading(newest.mgdl, person.unit) : "– –";
    const trend = fresh && newest.trend in DEGREES ? newest.trend : null;
    const struck = Boolean(newest) && !fresh;
    Dom.refill(card.figure, [text, trend, struck], () => drawFigure(card, text, trend, struck));
    Dom.say(card.change, fresh ? Words.change(person.readings, person.unit) : "");
    if (!newest) Dom.say(card.age, "waiting for a reading");
    else if (newest.time_s - nowS > MAX_AHEAD_S) Dom.say(card.age, "age unknown: a clock is wrong");
    else Dom.say(card.age, Words.age(nowS - newest.time_s));
  }

  // In SVG, so that it fills whatever room the alerts leave.
  function drawFigure(card, text, trend, struck) {
    const said = [text, trend && trend.replace("_", " "), struck && "out of date"];
    const svg = Dom.draw(card.figure, "svg", {
      role: "img", "aria-label": said.filter(Boolean).join(", "),
    });
    const digits = Dom.draw(svg, "text", {class: "number", y: 78, "font-size": 100}, text);
    const width = digits.getComputedTextLength() || 60 * text.length;
    svg.setAttribute("viewBox", `-4 0 ${width + (trend ? 58 : 8)} 84`);
    if (trend) {
      Dom.draw(svg, "path", {
        class: "arrow", d: "M-18 0H18M3-15L18 0L3 15",
        transform: `translate(${width + 28} 42) rotate(${DEGREES[trend]})`,
      });
    }
    if (struck) Dom.draw(svg, "path", {class: "strike", d: `M0 52L${width} 32`});
  }

  function outlook(person) {
    if (person.forecast) return person.forecast.outlook;
    return person.no_forecast_reason ? `No forecast: ${person.no_forecast_reason}` : "No forecast";
  }

  return {show};
})();
