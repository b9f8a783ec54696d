"use strict";
// Text from the log reaches the page only through textContent, and never reaches Plotly.

const game = JSON.parse(document.getElementById("game").textContent);
const byId = (id) => document.getElementById(id);
const FLIGHTS = game.goods.slice(0, 8), HOTELS = game.goods.slice(8, 16), TICKETS = game.goods.slice(16);
const COLOURS = ["#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#555555"];
const DAY_COLOURS = ["#0072b2", "#e69f00", "#009e73", "#b0308c"];
const DAYS = [1, 2, 3, 4, 5];
const KINDS = {in: "Flight in", out: "Flight out", cheap: "Cheap hotel", good: "Good hotel"};
const quotes = game.quotes.map(([time, good, ask, bid]) => ({time, good, ask, bid}));
const trades = game.trades.map(([time, good, buyer, seller, quantity, price]) =>
  ({time, good, buyer, seller, quantity, price}));
const offers = game.offers.map(([time, good, agent, quantity, price, accepted], n) =>
  ({time, good, agent, quantity, price, accepted, why: game.rejections[n]}));

const whole = (value) => (Math.round(value) || 0).toLocaleString("en-US");
const clock = (seconds) => `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
const capital = (word) => word[0].toUpperCase() + word.slice(1);
const ticketsOf = (event) => TICKETS.filter((good) => good.startsWith(event));
const seat = () => Number(byId("agent").value);
const frame = () => game.frames[Number(byId("time").value)];
const notify = (id, textContent) => Object.assign(byId(id), {textContent, hidden: !textContent});

// A cell is text, or {text, style}. Returns the body's rows.
function fill(id, headings, rows) {
  const table = byId(id);
  table.replaceChildren();
  const head = table.createTHead().insertRow(), body = table.createTBody();
  for (const text of headings) head.appendChild(document.createElement("th")).textContent = text;
  return rows.map((cells) => {
    const row = body.insertRow();
    for (const cell of cells) {
      Object.assign(row.insertCell(), {textContent: cell.text ?? cell, className: cell.style ?? ""});
    }
    return row;
  });
}

function showScores() {
  const keys = ["score", ...Object.keys(game.rows).filter((key) => key !== "score")];
  const cells = game.agents.map((agent, n) =>
    [`${n}. ${agent.name}`, ...keys.map((key) => whole(agent.result[key]))]);
  fill("scores", ["Agent", ...keys.map((key) => game.rows[key])], cells).forEach((row, n) => {
    row.className = n === seat() ? "chosen" : "";
    row.onclick = () => { byId("agent").value = n; showAgent(); };
  });
}

function showTrips() {
  const rows = game.agents[seat()].clients.map(({wants, trip, utility}) => {
    const [arrival, departure, premium, ...values] = wants;
    const asked = `${arrival}–${departure}`;
    const got = trip.hotel ? `${trip.arrival}–${trip.departure}` : "stays home";
    const tickets = game.events.map((event, n) =>
      trip.events?.[event] ? `${values[n]} ✓ day\u00a0${trip.events[event]}` : `${values[n]}`);
    return [asked, {text: got, style: got === asked ? "" : "poor"},
            trip.hotel === "good" ? `${premium} ✓` : `${premium}`, ...tickets, whole(utility)];
  });
  fill("trips", ["Wanted", "Got", "Good hotel", ...game.events.map(capital), "Utility"], rows);
  byId("missed").replaceChildren(...game.agents[seat()].missed.map((textContent) =>
    Object.assign(document.createElement("li"), {textContent})));
}

function showHoldings() {
  const now = frame(), own = now.seats[seat()], rows = [];
  for (let first = 0; first < game.goods.length; first += 4) {
    const kind = game.goods[first].split("_")[0];
    rows.push([KINDS[kind] ?? capital(kind), ...DAYS.map((day) => {
      const good = game.goods.indexOf(`${kind}_${day}`);
      if (good < 0) return "";
      const lines = [String(own.holdings[good])];
      if (own.hqw[good - 8]) lines.push(`winning ${own.hqw[good - 8]}`);
      if (own.buy[good]) lines.push(`buy ${own.buy[good].map(whole).join(", ")}`);
      if (own.sell[good - 16]) lines.push(`sell ${own.sell[good - 16].map(whole).join(", ")}`);
      return {text: lines.join("\n"), style: own.holdings[good] < 0 ? "poor" : now.open[good] ? "" : "closed"};
    })]);
  }
  fill("holdings", ["", ...DAYS.map((day) => `Day ${day}`)], rows);
  byId("spent").textContent = `spent ${whole(own.spent)}; closed auctions are grey`;
}

function showBids() {
  const last = frame() === game.frames.at(-1);
  const sent = offers.filter((offer) => offer.agent === seat() && (last || offer.time < frame().time));
  fill("bids", ["Time", "Good", "Offer", "Price", ""], sent.reverse().map((offer) => [
    clock(offer.time), offer.good, `${offer.quantity > 0 ? "buy" : "sell"} ${Math.abs(offer.quantity)}`,
    offer.price === null ? "any price" : offer.price.toFixed(2),
    offer.accepted ? "" : {text: `rejected: ${offer.why}`, style: "poor why"},
  ]));
}

function series(rows, key, good, style) {
  const own = rows.filter((row) => row.good === good);
  const blank = TICKETS.includes(good) && key !== "price";  // a ticket quote of 0 means none
  return {x: own.map((row) => row.time), y: own.map((row) => blank ? row[key] || null : row[key]),
          name: TICKETS.includes(good) ? `day ${good.at(-1)}` : good, legendgroup: good, showlegend: false, ...style};
}

function drawChart(id, goods, extras, colours = COLOURS, yaxis = {}) {
  const traces = goods.flatMap((good, n) => {
    const color = colours[n];
    const line = (key, more) => series(quotes, key, good,
      {mode: "lines", line: {color, shape: "hv", width: 1.5, ...more}, showlegend: key === "ask"});
    const marks = (rows, key, marker) => series(rows, key, good, {mode: "markers", marker: {color, ...marker}});
    return extras(good, line, marks);
  });
  Plotly.react(id, traces, {
    margin: {l: 40, r: 10, t: 6, b: 24}, font: {size: 11}, hovermode: "closest", uirevision: true,
    xaxis: {range: [0, 548], dtick: 60, tickangle: 0}, yaxis,
    legend: {orientation: "h", y: -0.12, tracegroupgap: 0},
  }, {responsive: true, displayModeBar: false});
}

function cursor() {
  const x = frame().time;
  return {type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: {color: "#1c2430", width: 1}};
}

// A closed hotel's marks: each price that was paid, or else the last ask.
function closingMarks(good, marks) {
  const paid = trades.filter((trade) => trade.good === good), last = quotes.findLast((quote) => quote.good === good);
  if (paid.length) return marks(paid, "price", {symbol: "diamond", size: 11});
  const unsold = good in game.closings && last ? [{...last, time: game.closings[good]}] : [];
  return marks(unsold, "ask", {symbol: "diamond-open", size: 11});
}

// No client values a ticket above 200, and an ask of thousands would flatten all the rest.
function ticketRange() {
  const top = trades.reduce((most, trade) => TICKETS.includes(trade.good) ? Math.max(most, trade.price) : most, 200);
  return [0, 1.05 * top];
}

function showCharts() {
  const own = trades.filter((trade) => trade.buyer === seat() || trade.seller === seat());
  const bids = offers.filter((offer) => offer.agent === seat() && offer.accepted);
  const ring = {symbol: "circle-open", size: 11, line: {width: 2}};
  drawChart("flights", FLIGHTS, (good, line, marks) => [line("ask"), marks(own, "price", ring)]);
  drawChart("hotels", HOTELS, (good, line, marks) => [
    line("ask", {width: 2}), closingMarks(good, marks), marks(bids, "price", {symbol: "line-ew-open", size: 8, opacity: 0.7}),
  ]);
  for (const event of game.events) {
    drawChart(event, ticketsOf(event), (good, line, marks) => [
      line("ask", {width: 5.4 - 1.05 * good.at(-1)}),  // each day thinner, so that equal asks all show
      line("bid", {dash: "dot"}), marks(trades, "price", {size: 6}), marks(own, "price", ring),
    ], DAY_COLOURS, {range: ticketRange()});
  }
}

function showTime() {
  byId("clock").textContent = clock(frame().time);
  showHoldings();
  showBids();
  const charts = [["flights", FLIGHTS, COLOURS], ["hotels", HOTELS, COLOURS],
                  ...game.events.map((event) => [event, ticketsOf(event), DAY_COLOURS])];
  for (const [id, goods, colours] of charts) Plotly.relayout(id, {shapes: [cursor(), ...forecasts(goods, colours)]});
  if (game.why) showReasoning();
}

function showAgent() {
  showScores();
  showTrips();
  showCharts();
  showTime();
}

byId("source").textContent = game.source;
notify("rules", game.rules);
notify("caveat", game.caveat);
notify("failures", game.failures.join("\n"));
for (const event of game.events) {
  const panel = byId("tickets").appendChild(document.createElement("div"));
  panel.appendChild(document.createElement("h3")).textContent = capital(event);
  Object.assign(panel.appendChild(document.createElement("div")), {id: event, className: "chart"});
}
if (!game.complete) {
  byId("scores-title").textContent = "Scores, had the game ended where the log stops";
  byId("trips-title").textContent = "Trips, had the game ended where the log stops";
}
game.agents.forEach((agent, n) => byId("agent").add(new Option(`${n}. ${agent.name}`, n)));
byId("agent").value = game.first_seat;
Object.assign(byId("time"), {max: game.frames.length - 1, value: game.frames.length - 1});
byId("agent").onchange = showAgent;
byId("time").oninput = showTime;
if (game.why) startReasoning();
showAgent();
