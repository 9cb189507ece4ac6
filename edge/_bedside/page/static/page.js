// Puts the parts together: what sounds, what the notices say and what the big button does.
"use strict";

(function () {
  const LOST_ALARM_S = 3 * 60, HUSH_MIN = 30, ANSWER_S = 6, GOOD_NEWS_S = 6, BAD_NEWS_S = 10 * 60;
  const snooze = Dom.byId("snooze"), outcome = Dom.byId("outcome");
  let unanswered = [], pressedOn = null, hushedUntilS = 0, outcomeUntilS = 0, sounding = null;
  let snoozeFailed = false, wakeLock = null;

  function update() {
    Link.check();
    try {
      const alerts = Link.view ? Alerts.standing(Link.view) : [];
      attend(alerts);  // first, so that no fault in drawing can silence it
      show(alerts);
    } catch (error) {
      Dom.say(Dom.byId("lost"), "This page has a fault and may be out of date. Reload it.");
      throw error;
    }
  }

  function attend(alerts) {
    const nowS = Link.elapsedS(), known = unanswered.map(alert => alert.id);
    const waking = alerts.filter(alert => alert.wakes)[0], before = sounding;
    unanswered = alerts.filter(alert => alert.unanswered);
    if (Link.connected) hushedUntilS = 0;
    if (nowS < hushedUntilS) sounding = null;
    else if (waking && (waking.severity !== "notice" || !isLongLost())) sounding = waking.severity;
    else sounding = isLongLost() ? "lost" : null;
    Sound.play(sounding);
    if ((sounding && !before) || unanswered.some(alert => known.indexOf(alert.id) < 0)) Meal.close();
    Meal.closeIfForgotten();
  }

  function isLongLost() {
    return !Link.connected && Link.elapsedS() - Link.lostAtS >= LOST_ALARM_S;
  }

  function show(alerts) {
    const view = Link.view, sinceViewS = Link.elapsedS() - Link.viewAtS;
    Dom.say(Dom.byId("lost"), lostText());
    Dom.byId("sound-off").hidden = Sound.isOn();
    if (Link.elapsedS() > outcomeUntilS || (snoozeFailed && !unanswered.length)) outcome.hidden = true;
    showButton();
    Dom.byId("messages").hidden = outcome.hidden && !alerts.length;
    if (!view) return;
    document.documentElement.className = view.is_night ? "night" : "";
    Dom.say(Dom.byId("clock"), Words.clock(view.now_s + sinceViewS + view.utc_offset_s));
    showTroubles(view);
    Alerts.show(alerts, sinceViewS, endSnoozes);
    People.show(view, view.now_s + sinceViewS, Link.connected);
  }

  function lostText() {
    if (Link.connected) return "";
    if (Link.refused) return "Disconnected: this link no longer works. Scan the QR code again.";
    const lostMin = Math.floor((Link.elapsedS() - Link.lostAtS) / 60);
    const lead = Link.view ? "Disconnected" : "Not connected";
    return `${lead}${lostMin ? ` for ${Words.span(lostMin)}` : ""}. No new alert can reach this page.`;
  }

  function showTroubles(view) {
    const box = Dom.byId("troubles");
    const grave = !view.broker_connected
      ? ["The bedside has lost the broker. No readings or alerts can arrive."]
      : view.people.filter(person => !person.online)
        .map(person => `Glucast is offline for ${person.name}. No readings or alerts will come.`);
    Dom.refill(box, [grave, view.troubles], () => {
      grave.forEach(text => box.appendChild(Dom.make("p", "notice grave", text)));
      view.troubles.forEach(text => box.appendChild(Dom.make("p", "notice", text)));
    });
  }

  function showButton() {
    const hushedMin = Math.ceil((hushedUntilS - Link.elapsedS()) / 60);
    let words = ["Snooze", ""], active = false;
    if (hushedMin > 0) {
      words = ["Silenced", `this page only, ${Words.span(hushedMin)} left`];
    } else if (!Link.connected && (unanswered.length || sounding)) {
      words = ["Silence", `this page only, for ${Words.span(hushMin())}`];
      active = true;
    } else if (unanswered.length) {
      words = ["Snooze", snoozeLengths()];
      active = true;
    }
    Dom.say(Dom.byId("snooze-what"), words[0]);
    Dom.say(Dom.byId("snooze-how"), words[1]);
    snooze.disabled = !active;
  }

  function snoozeLengths() {
    const length = alert => `for ${Words.span(Math.ceil(alert.snooze_min))}`;
    if (unanswered.length === 1) return length(unanswered[0]);
    if (unanswered.every(alert => alert.snooze_min === unanswered[0].snooze_min)) {
      return `${unanswered.length} alerts ${length(unanswered[0])}`;
    }
    return unanswered.map(alert => `${Alerts.title(alert)} ${length(alert)}`).join("\n");
  }

  function hushMin() {
    return Math.min.apply(null, unanswered.map(alert => Math.ceil(alert.snooze_min)).concat(HUSH_MIN));
  }

  function press() {
    // An alert that arrives under the finger has not been seen, and is not snoozed.
    const ids = (pressedOn || unanswered).map(alert => alert.id);
    pressedOn = null;
    if (!Link.connected) hushedUntilS = Link.elapsedS() + 60 * hushMin();
    if (ids.length) {
      report("Snoozing…", false, ANSWER_S);
      Link.post("/snooze", {ids}, ANSWER_S).then(
        answer => answer.snoozed.length === ids.length
          ? report("", false)
          : reportSnoozeFault("An alert changed or ended just then. Look again."),
        refusal => reportSnoozeFault(refusal.why || "")
      );
    }
    update();
  }

  function reportSnoozeFault(why) {
    report(`Not snoozed. ${why}`, true);
    snoozeFailed = unanswered.length > 0;
  }

  function endSnoozes(name) {
    Link.post("/unsnooze", {name}, ANSWER_S).then(
      () => report("", false),
      refusal => report(`The snooze was not ended. ${refusal.why || ""}`, true)
    );
  }

  function report(text, failed, forS) {
    snoozeFailed = false;
    outcome.className = failed ? "notice grave" : "notice";
    outcomeUntilS = Link.elapsedS() + (forS || (failed ? BAD_NEWS_S : GOOD_NEWS_S));
    Dom.say(outcome, text);
    update();
  }

  // Browsers offer the lock only on https and localhost, and take it back from a hidden page.
  function stayAwake() {
    Sound.enable();
    if (!navigator.wakeLock || document.hidden || (wakeLock && !wakeLock.released)) return;
    navigator.wakeLock.request("screen").then(lock => { wakeLock = lock; }, () => null);
  }

  // A touch is followed by a mouse press only once the finger has lifted.
  snooze.addEventListener("touchstart", () => { pressedOn = unanswered; }, {passive: true});
  snooze.addEventListener("mousedown", () => { pressedOn = pressedOn || unanswered; });
  ["mouseleave", "touchcancel", "keydown"].forEach(name => {
    snooze.addEventListener(name, () => { pressedOn = null; });
  });
  snooze.addEventListener("click", press);
  outcome.addEventListener("click", () => report("", false));
  Dom.byId("test-sound").addEventListener("click", Sound.test);
  Dom.byId("app").addEventListener("click", stayAwake);
  document.addEventListener("visibilitychange", () => { update(); stayAwake(); });
  window.addEventListener("resize", update);

  setInterval(update, 500);
  Link.start(update);
  Meal.start(report);
  Sound.start(update);
  stayAwake();
})();
