"use strict";
// What a policy expected and valued, for page.js. As there, a user's text never reaches Plotly.

function stepNow() {
  return game.why.steps.findLast((step) => step.time <= frame().time);
}

// The explanation's numbers for one good at a step, as a Map from a name to a list.
function numbersAt(step, good) {
  return new Map(Object.entries(game.why.explanations[step.explanation][good]));
}

// Dashed lines from the cursor onwards, at the prices that are now forecast.
function forecasts(goods, colours) {
  if (game.why?.seat !== seat()) return [];
  return goods.flatMap((good, n) => {
    const prices = numbersAt(stepNow(), game.goods.indexOf(good)).get("forecast") ?? [];
    return prices.slice(0, 1).map((y) => ({
      type: "line", x0: frame().time, x1: 540, y0: y, y1: y, line: {color: colours[n], width: 1.5, dash: "dash"},
    }));
  });
}

function listed(values) {
  const short = (value) => Math.abs(value) < 10 ? String(value) : whole(value);
  if (values.length <= 16) return values.map(short).join(", ");
  const sorted = [...values].sort((a, b) => a - b), low = short(sorted[0]), high = short(sorted.at(-1));
  return `${values.length} values, ${low === high ? `all ${low}` : `from ${low} to ${high}`}`;
}

function bidText(bid) {
  if (!bid) return "none";
  const sides = [["buy", bid[0]], ["sell", bid[1]]].filter(([, prices]) => prices.length);
  return sides.map(([side, prices]) => `${side} at ${prices.map((price) => price.toFixed(2)).join(", ")}`)
    .join("; ") || "withdraw";
}

function showNumbers(step, good) {
  const labels = new Map([
    ["worth", "Worth of unit 1, 2, …"], ["forecast", "Forecast"],
    ["sampled", "Sampled scenarios"], ["extreme", "Extreme scenarios"], ["scenarios", "Scenarios"],
    ["buy_now", "Price to buy in this minute"], ["sell_now", "Price to sell in this minute"],
    ["sell_scenarios", "Prices to sell later"],
  ]);
  const numbers = numbersAt(step, good);
  if (!TICKETS.includes(game.goods[good])) ["sell_now", "sell_scenarios"].forEach((name) => numbers.delete(name));
  const names = [...new Set([...labels.keys(), ...numbers.keys()])].filter((name) => numbers.has(name));
  const real = step.logged ? bidText(step.logged[good]) : "the log stops here";
  fill("numbers", [], [
    [`Its bid at ${step.time} s (${clock(step.time)})`, bidText(step.asked[good])],
    ["The bid in the log", step.differs[good] ? {text: real, style: "poor"} : step.logged ? "the same" : real],
    ["Units held", step.held[good]],
    ...names.map((name) => [labels.get(name) ?? name, listed(numbers.get(name))]),
  ]);
}

// On the left, one good's real and forecast prices through the game. On the right, this step.
function drawReasoning(step, good) {
  const name = game.goods[good], numbers = numbersAt(step, good), [buy, sell] = step.asked[good] ?? [[], []];
  const REAL = "#1c2430", FORECAST = "#0072b2", BID = "#c2185b";
  const dash = {symbol: "line-ew-open", size: 12, line: {width: 2}};
  const marks = (label, color) => (rows, key, marker) => series(rows, key, name,
    {name: label, legendgroup: label, showlegend: true, mode: "markers", marker: {color, ...marker}});
  const past = game.why.steps.filter((each) => each.time <= step.time);
  const columns = [
    ["sampled", numbers.get("sampled"), {color: FORECAST, opacity: 0.4}],
    ["scenarios", numbers.get("scenarios"), {color: FORECAST, opacity: 0.4}],
    ["extreme", numbers.get("extreme"), {color: "#e69f00", symbol: "triangle-up"}],
    ["its bid", [...buy, ...sell], {color: BID, ...dash}],
    ["worth", numbers.get("worth")?.filter(Boolean), {color: "#009e73", symbol: "square"}],
  ].filter(([, values]) => values?.length);
  const sent = offers.filter((offer) => offer.agent === game.why.seat && offer.accepted);
  const paid = marks("paid", REAL);
  const traces = [
    series(quotes, "ask", name, {name: "real ask", showlegend: true, mode: "lines", line: {color: REAL, shape: "hv"}}),
    HOTELS.includes(name) ? closingMarks(name, paid) : paid(trades, "price", {size: 5}),
    {name: "forecast", mode: "lines", line: {color: FORECAST, shape: "hv", dash: "dash"}, x: past.map((each) => each.time),
     y: past.map((each) => numbersAt(each, good).get("forecast")?.[0] ?? null)},
    marks("bids in the log", BID)(sent, "price", dash),
    ...columns.map(([label, y, marker]) => ({
      x: y.map(() => label), y, xaxis: "x2", name: "", showlegend: false, mode: "markers", marker: {size: 9, ...marker},
    })),
  ];
  const level = buy.slice(0, 1).map((y) => (
    {type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line: {color: BID, width: 1, dash: "dot"}}));
  const split = byId("why-chart").clientWidth < 500 ? 0.42 : 0.58;  // leaves room for the columns' names
  const title = (text) => ({text, standoff: 4, font: {size: 11}});
  Plotly.react("why-chart", traces, {
    margin: {l: 40, r: 6, t: 6, b: 40}, font: {size: 11}, hovermode: "closest",
    xaxis: {domain: [0, split - 0.05], range: [0, 548], dtick: split < 0.5 ? 180 : 60, tickangle: 0, title: title("seconds")},
    xaxis2: {domain: [split, 1], type: "category", range: [-0.5, Math.max(columns.length, 1) - 0.5], tickangle: 0,
             title: title(`at ${step.time} s`)},
    yaxis: TICKETS.includes(name) ? {range: ticketRange()} : {rangemode: "tozero"},
    legend: {orientation: "h", y: 1, yanchor: "bottom", tracegroupgap: 0},
    shapes: [cursor(), ...level, ...forecasts([name], [FORECAST])],
  }, {responsive: true, displayModeBar: false});
}

function showReasoning() {
  const step = stepNow(), good = Number(byId("good").value);
  for (const note of document.querySelectorAll(".dashes")) note.hidden = seat() !== game.why.seat;
  notify("reason", step.reasons[good]);
  showNumbers(step, good);
  drawReasoning(step, good);
}

function startReasoning() {
  const {policy, seat: explained, differences, opening} = game.why;
  const open = () => {
    byId("agent").value = explained;
    byId("good").value = opening.good;
    byId("time").value = game.frames.findIndex((each) => each.time === opening.time);
  };
  notify("differences", differences);
  byId("why").hidden = false;
  byId("why-title").textContent = `What ${policy} expected and valued in seat ${explained}`;
  game.goods.forEach((good, n) => byId("good").add(new Option(good, n)));
  byId("good").onchange = showReasoning;
  byId("highest").hidden = !opening.is_highest;
  byId("highest").onclick = () => { open(); showAgent(); };
  open();
}

