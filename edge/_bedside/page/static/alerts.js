// The standing alerts of everybody, each under its person's name.
"use strict";

var Alerts = (function () {
  const SEVERITIES = ["urgent", "alarm", "warning", "notice"];
  const TITLES = {
    urgent_low: "Urgent low", low: "Low", low_soon: "Low soon", high: "High",
    high_soon: "High soon", no_data: "No data", sensor: "Sensor", degraded: "Glucast has a fault",
    unwatched: "Not watched", test: "Test",
  };
  const list = Dom.byId("alerts");

  // Unanswered first, then worst first. A severity that is unknown here counts as the worst.
  function standing(view) {
    const all = [];
    view.people.forEach(person => person.alerts.forEach(alert => {
      all.push(Object.assign({name: person.name, place: all.length}, alert));
    }));
    const rank = alert => SEVERITIES.indexOf(alert.severity);
    return all.sort((a, b) => b.unanswered - a.unanswered || rank(a) - rank(b) || a.place - b.place);
  }

  function title(alert) {
    return `${alert.name}: ${TITLES[alert.kind] || "Alert"}`;
  }

  function snoozeNote(alert, sinceViewS) {
    if (alert.unanswered || alert.snoozed_for_s === null) return "";
    const leftMin = Math.ceil((alert.snoozed_for_s - sinceViewS) / 60);
    return leftMin > 0 ? `Snoozed, ${Words.span(leftMin)} left` : "The snooze has run out";
  }

  function show(alerts, sinceViewS, endSnoozes) {
    const rows = alerts.map(alert => ({
      name: alert.name, title: title(alert), text: alert.text, note: snoozeNote(alert, sinceViewS),
      className: `alert severity-${alert.severity} ${alert.unanswered ? "unanswered" : "answered"}`,
    }));
    Dom.refill(list, rows, () => {
      rows.forEach(row => addRow(row, endSnoozes));
      list.scrollTop = 0;
    });
  }

  function addRow(row, endSnoozes) {
    const box = list.appendChild(Dom.make("div", row.className));
    const words = box.appendChild(Dom.make("div", "words"));
    words.appendChild(Dom.make("b", "what", row.title));
    words.appendChild(Dom.make("p", "text", row.text));
    if (!row.note) return;
    words.appendChild(Dom.make("p", "note", row.note));
    const button = box.appendChild(Dom.make("button", "unsnooze", "End snooze"));
    button.addEventListener("click", () => endSnoozes(row.name));
  }

  return {standing, title, show};
})();
