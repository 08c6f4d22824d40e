// Every value comes from billing/documents/terms.py as a string, and is shown as it is.
#let doc = json("content.json")
#let (accent, muted) = (rgb(doc.colour), rgb("#5b6770"))
#let label(body) = text(size: 8pt, fill: muted, tracking: 0.6pt, upper(body))
#let party(title, who) = [#label(title) \ *#who.name* #for line in who.lines [ \ #line ]]
#let (year, month, day) = doc.date

#set document(title: doc.title, date: datetime(year: year, month: month, day: day))
#set text(font: "Libertinus Serif", size: 10.5pt, fill: rgb("#1b2429"), ligatures: false)
#set page(
  margin: 20mm,
  background: place(top, rect(width: 100%, height: 4mm, fill: accent)),
  footer: context text(size: 8.5pt, fill: muted)[#doc.title #h(1fr) Page #counter(page).display("1 of 1", both: true)],
)

#if doc.logo != () { block(below: 6mm, image(bytes(doc.logo), height: 14mm)) }
#text(size: 26pt, fill: accent, weight: "bold", doc.title)

#grid(
  columns: (1fr, 1fr),
  column-gutter: 8mm,
  if doc.seller.name != "" { party("Provider", doc.seller) },
  party("Customer", doc.buyer),
)

#v(3mm)
#grid(columns: (auto, 1fr), gutter: 8pt, align: horizon, ..doc.facts.map(((name, value)) => (label(name), value)).flatten())

#v(4mm)
#text(size: 15pt, fill: accent, weight: "bold", doc.name)

#for (heading, words) in doc.clauses {
  block(above: 5mm, breakable: false)[*#heading* \ #words]
}
