// Numbers and times as people read them.
"use strict";

var Words = (function () {
  const MGDL_PER_MMOL = 18.016, LOW_MGDL = 39, HIGH_MGDL = 401;
  const CHANGE_OVER_S = 5 * 60, MIN_CHANGE_S = 4 * 60, MAX_CHANGE_S = 16 * 60;

  function number(mgdl, unit) {
    if (unit === "mmol/L") return (mgdl / MGDL_PER_MMOL).toFixed(1);
    // A half goes to the even side, as in the text of an alert.
    return String(mgdl % 2 === 0.5 ? mgdl - 0.5 : Math.round(mgdl));
  }

  function beyond(mgdl) {
    return mgdl <= LOW_MGDL ? "LOW" : mgdl === HIGH_MGDL ? "HIGH" : "";
  }

  function reading(mgdl, unit) {
    return beyond(mgdl) || number(mgdl, unit);
  }

  function change(readings, unit) {
    const newest = readings[readings.length - 1];
    const gapS = one => newest.time_s - one.time_s;
    const before = readings
      .filter(one => gapS(one) >= MIN_CHANGE_S && gapS(one) <= MAX_CHANGE_S)
      .sort((a, b) => Math.abs(gapS(a) - CHANGE_OVER_S) - Math.abs(gapS(b) - CHANGE_OVER_S))[0];
    if (!before || beyond(before.mgdl) || beyond(newest.mgdl)) return "";
    const size = number(Math.abs(newest.mgdl - before.mgdl), unit);
    const sign = Number(size) === 0 ? "±" : newest.mgdl < before.mgdl ? "−" : "+";
    return `${sign}${size} in ${span(Math.round(gapS(before) / 60))}`;
  }

  function span(minutes) {
    if (minutes < 120 && minutes !== 60) return `${minutes} min`;
    if (minutes >= 48 * 60) return `${Math.floor(minutes / (24 * 60))} days`;
    return `${Math.floor(minutes / 60)} h` + (minutes % 60 ? ` ${minutes % 60} min` : "");
  }

  function age(ageS) {
    return ageS < 60 ? "just now" : `${span(Math.floor(ageS / 60))} ago`;
  }

  function clock(localS) {
    return new Date(localS * 1000).toISOString().slice(11, 16);
  }

  return {number, reading, change, span, age, clock};
})();
