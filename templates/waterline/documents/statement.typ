// Every value comes from billing/documents/statement.py as a string, and is shown as it is.
#let doc = json("content.json")
#let (accent, muted) = (rgb(doc.colour), rgb("#5b6770"))
#let label(body) = text(size: 8pt, fill: muted, tracking: 0.6pt, upper(body))
#let party(title, who) = [#label(title) \ *#who.name* #for line in who.lines [ \ #line ]]
#let (year, month, day) = doc.date

#set document(title: doc.title, date: datetime(year: year, month: month, day: day))
#set text(font: "Libertinus Serif", size: 10.5pt, fill: rgb("#1b2429"), number-width: "tabular", ligatures: false)
#set page(
  margin: 20mm,
  background: place(top, rect(width: 100%, height: 4mm, fill: accent)),
  footer: context text(size: 8.5pt, fill: muted)[#doc.title #h(1fr) Page #counter(page).display("1 of 1", both: true)],
)

#if doc.logo != () { block(below: 6mm, image(bytes(doc.logo), height: 14mm)) }
#text(size: 26pt, fill: accent, weight: "bold", doc.title)

#grid(
  columns: (1fr, 1fr, 1fr),
  column-gutter: 8mm,
  if doc.seller.name != "" { party("From", doc.seller) },
  party("To", doc.buyer),
  for (name, value) in doc.facts [#label(name) #h(1fr) #value \ ],
)

#v(6mm)
#table(
  columns: (auto, 1fr, auto, auto),
  align: (left, left, right, right),
  inset: (x: 7pt, y: 6pt),
  stroke: (_, row) => (bottom: if row == 0 { 1pt + accent } else { 0.5pt + rgb("#d5dce1") }),
  table.header(..("Day", "Entry", "Amount", "Total owed").map(label)),
  ..doc.rows.map(((day, entry, reference, ..sums)) => (
    day,
    [#entry #if reference != "" [\ #text(size: 9pt, fill: muted, reference)]],
    ..sums,
  )).flatten(),
)

#align(right, text(weight: "bold", size: 12.5pt, fill: accent, doc.closing.join(h(12mm)) + h(7pt)))

#text(size: 9pt, fill: muted)[Sums include tax. A total below zero is in your favour.]

#if doc.how_to_pay != "" {
  block(above: 6mm, breakable: false)[#label("How to pay") \ #doc.how_to_pay]
}
