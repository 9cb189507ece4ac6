// The form for a meal. It offers no amounts, which would read as advice.
"use strict";

var Meal = (function () {
  const MAX_CARBS_G = 500, ANSWER_S = 25, LEFT_OPEN_S = 90;
  const dialog = Dom.byId("meal"), who = Dom.byId("meal-name"), grams = Dom.byId("meal-grams");
  const fault = Dom.byId("meal-fault"), save = Dom.byId("meal-save");
  let touchedS = 0, report = null;

  function start(onOutcome) {
    report = onOutcome;
    Dom.byId("open-meal").addEventListener("click", open);
    Dom.byId("meal-cancel").addEventListener("click", close);
    Dom.byId("meal-form").addEventListener("submit", submit);
    dialog.addEventListener("input", () => { touchedS = Link.elapsedS(); });
  }

  function open() {
    const names = Link.view ? Link.view.people.map(person => person.name) : [];
    if (!names.length) return report("A meal cannot be logged without a connection.", true);
    who.textContent = "";
    if (names.length > 1) who.add(new Option("Choose…", ""));
    names.forEach(name => who.add(new Option(name, name)));
    Dom.byId("meal-who").hidden = names.length === 1;
    grams.value = "";
    Dom.say(fault, "");
    dialog.hidden = false;
    touchedS = Link.elapsedS();
    grams.focus();
  }

  function close() {
    grams.blur();
    dialog.hidden = true;
  }

  // A forgotten form would cover the number all night.
  function closeIfForgotten() {
    if (!dialog.hidden && Link.elapsedS() - touchedS > LEFT_OPEN_S) close();
  }

  function submit(event) {
    event.preventDefault();
    const name = who.value, carbsG = Number(grams.value.replace(",", "."));
    if (!name) return Dom.say(fault, "Choose who ate.");
    if (!(carbsG > 0 && carbsG <= MAX_CARBS_G)) {
      return Dom.say(fault, `Give the grams as a number up to ${MAX_CARBS_G}.`);
    }
    const meal = `${carbsG} g for ${name}`;
    close();
    report(`Logging ${meal}…`, false, ANSWER_S);
    save.disabled = true;
    Link.post("/meal", {name, carbs_g: carbsG}, ANSWER_S).then(
      () => report(`Logged ${meal}.`, false),
      refusal => {
        const verdict = refusal.unsure ? "may not have been" : "was not";
        report(`The meal of ${meal} ${verdict} logged. ${refusal.why || ""}`, true);
      }
    ).then(() => { save.disabled = false; });
  }

  return {start, close, closeIfForgotten};
})();
