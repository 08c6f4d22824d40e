// Every value comes from billing/documents/pdf.py as a string, and is shown as it is.
#let doc = json("content.json")
#let accent = rgb(doc.colour)
#let muted = rgb("#5b6770")
#let rule = 0.5pt + rgb("#d5dce1")
#let heading-text(body) = text(size: 8pt, fill: muted, tracking: 0.6pt, upper(body))
#let listing = table.with(
  inset: (x: 7pt, y: 6pt),
  stroke: (_, row) => (bottom: if row == 0 { 1pt + accent } else { rule }),
)
#let party(title, who) = {
  heading-text(title)
  v(-3pt)
  text(weight: "bold", size: 11.5pt, who.name)
  for line in who.lines [ \ #line ]
}

// Typst reuses a cell's layout only under the same styles. So no rule that lasts may hold a value of `doc`:
// this one ends with its block, and the footer looks its words up.
#let name = doc.title + " " + doc.number
#let (year, month, day) = doc.date
#{ set document(title: name, date: datetime(year: year, month: month, day: day)) }
#set text(font: "Libertinus Serif", size: 10.5pt, fill: rgb("#1b2429"), number-width: "tabular", ligatures: false)
#set page(
  paper: "a4",
  margin: (x: 20mm, top: 20mm, bottom: 22mm),
  background: place(top, rect(width: 100%, height: 4mm, fill: accent)),
  footer: context text(size: 8.5pt, fill: muted)[
    #query(<name>).first().value #h(1fr) Page #counter(page).display("1 of 1", both: true)
  ],
)

#metadata(name) <name>
#if doc.logo != () { block(below: 6mm, image(bytes(doc.logo), height: 14mm)) }
#text(size: 26pt, fill: accent, weight: "bold", doc.title)
#h(1fr)
#text(size: 14pt, doc.number)

#if doc.notice != "" {
  block(width: 100%, inset: 9pt, radius: 3pt, fill: rgb("#fdf3dc"), doc.notice)
}

#if doc.paid != "" {
  block(width: 100%, inset: 9pt, radius: 3pt, fill: rgb("#e2f3e8"), text(weight: "bold", doc.paid))
}

#v(2mm)
#grid(
  columns: (1fr, 1fr, 1.15fr),
  column-gutter: 8mm,
  if doc.seller.name != "" { party("From", doc.seller) },
  party("To", doc.buyer),
  grid(
    columns: (auto, 1fr),
    gutter: 7pt,
    align: (left + horizon, right),
    ..doc.facts.map(fact => (heading-text(fact.at(0)), fact.at(1))).flatten(),
  ),
)

#v(6mm)
#listing(
  columns: (1fr, auto, auto, auto),
  align: (left, right, right, right),
  table.header(..("Item", "Quantity", "Unit price", "Amount").map(heading-text)),
  ..doc.items.map(((description, detail, ..figures)) => (
    {
      description
      if detail != "" { linebreak(); text(size: 9pt, fill: muted, detail) }
    },
    ..figures,
  )).flatten(),
)

#align(right, block(breakable: false, table(
  columns: (auto, auto),
  column-gutter: 12mm,
  align: (left, right),
  inset: (x: 7pt, y: 5pt),
  stroke: none,
  ..doc.sums.flatten(),
  table.hline(stroke: 1pt + accent),
  ..doc.total.map(cell => text(weight: "bold", size: 12.5pt, fill: accent, cell)),
)))

#for note in doc.notes {
  block(above: 6mm, breakable: false)[#heading-text(note.at(0)) \ #note.at(1)]
}

#if doc.lines != () {
  block(above: 10mm, sticky: true, text(size: 13pt, fill: accent, weight: "bold")[Appendix: day by day])
  listing(
    columns: (auto, 1fr, auto, auto),
    align: (left, left, right, right),
    table.header(..("Day", "Usage", "List price", "Charge").map(heading-text)),
    ..doc.lines.map(line => (
      line.day,
      {
        if line.label != "" { emph(line.label); if line.usage != () { linebreak() } }
        text(size: 9.5pt, line.usage.map(box).join("  ·  "))
      },
      text(fill: muted, line.list),
      line.charge,
    )).flatten(),
  )
}
