// The line to the bedside: views in, commands out, and how long ago it was last heard.
"use strict";

var Link = (function () {
  const SILENCE_S = 12;  // the bedside sends every 5
  const RETRY_S = 2, LOOK_UP_EVERY_S = 10;
  const token = (/[?&]token=([^&]*)/.exec(location.search) || ["", ""])[1];
  const link = {view: null, connected: false, refused: false, start, check, post, elapsedS};
  let source = null, heardS = 0, triedS = 0, lookedUpS = -Infinity, changed = null;
  let totalS = 0, wallMs = Date.now(), steadyMs = performance.now();

  link.viewAtS = 0;
  link.lostAtS = 0;

  // The wall clock can be set back, and the steady one stops while a phone sleeps.
  function elapsedS() {
    const wall = Date.now(), steady = performance.now();
    const sleptMs = wall - wallMs - (steady - steadyMs);
    totalS += (steady - steadyMs + (sleptMs > 100 ? sleptMs : 0)) / 1000;
    wallMs = wall;
    steadyMs = steady;
    return totalS;
  }

  function start(onChange) {
    changed = onChange;
    open();
  }

  function open() {
    heardS = triedS = elapsedS();
    source = new EventSource(`/events?token=${token}`);
    source.onmessage = event => {
      // After a sleep this may have waited in a buffer, and its clock be old.
      if (elapsedS() - heardS > SILENCE_S) lose();
      else hear(JSON.parse(event.data));
      changed();
    };
    source.onerror = () => {
      if (source.readyState === EventSource.CLOSED) lookUpRefusal();
      lose();
      changed();
    };
  }

  function hear(view) {
    link.view = view;
    link.viewAtS = heardS = elapsedS();
    link.connected = true;
    link.refused = false;
  }

  function lose() {
    source.close();
    source = null;
    if (link.connected) link.lostAtS = elapsedS();
    link.connected = false;
  }

  // EventSource neither notices a half-dead line nor retries after a refusal.
  function check() {
    if (source && elapsedS() - heardS > SILENCE_S) lose();
    if (!source && elapsedS() - triedS > RETRY_S) open();
  }

  function lookUpRefusal() {
    if (elapsedS() - lookedUpS < LOOK_UP_EVERY_S) return;
    lookedUpS = elapsedS();
    const request = new XMLHttpRequest();
    request.open("HEAD", `/?token=${token}`);
    request.timeout = LOOK_UP_EVERY_S * 1000;
    request.onload = () => { link.refused = request.status === 401; };
    request.send();
  }

  // Rejects with `why`, a sentence, and `unsure` if the command may have arrived all the same.
  function post(path, fields, timeoutS) {
    return new Promise((resolve, reject) => {
      const request = new XMLHttpRequest();
      request.open("POST", path);
      request.timeout = timeoutS * 1000;
      request.setRequestHeader("Content-Type", "application/json");
      request.setRequestHeader("X-Token", token);
      request.onloadend = () => {
        const status = request.status, text = request.responseText;
        if (status === 200) resolve(text);
        else if (status) reject({why: text.slice(0, 300), unsure: status >= 500});
        else reject({why: "The bedside did not answer.", unsure: true});
      };
      request.send(JSON.stringify(fields));
    }).then(JSON.parse);
  }

  return link;
})();
