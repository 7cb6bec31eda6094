package samplewiki

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strings"
)

// Categories of a populated wiki, which [Wiki.RandomEdit] neither deletes nor moves. [Wiki.ID] gives their ids.
const (
	// RootCategory is above nearly everything.
	RootCategory = "Science"
	// QueryCategory has a few hundred pages below it, on several levels.
	QueryCategory = "Physics"
)

// draft is a wiki before it is written. A page's id is its place in titles, from 1.
type draft struct {
	titles   []Title
	contents map[Title]Content
}

// addContent does nothing if the title is taken.
func (d *draft) addContent(t Title, c Content) {
	t.Text = t.key()
	if _, taken := d.contents[t]; !taken {
		d.titles = append(d.titles, t)
		d.contents[t] = c
	}
}

func (d *draft) add(t Title, templates []string, categories ...string) {
	d.addContent(t, Content{Categories: categories, Templates: templates})
}

// addHidden adds a category that readers do not see at the foot of its members.
func (d *draft) addHidden(name string, parents ...string) {
	d.addContent(Category(name), Content{Categories: parents, Hidden: true})
}

// Populate fills an empty wiki with about 3,000 pages about science, dated a day ago.
// Among them are a cycle, a loop, an island, a wanted category, non-ASCII titles and templates.
// The categories of stubs and of maintenance are hidden, and Category:Maths is a redirect.
func (w *Wiki) Populate(ctx context.Context, seed uint64) error {
	d := &draft{contents: map[Title]Content{}}
	r := rand.New(rand.NewPCG(seed, 0))
	d.add(Category(RootCategory), nil)
	d.add(Category("Scientists"), nil, RootCategory)
	for _, country := range countries {
		d.add(Category(country+" scientists"), nil, "Scientists")
	}
	for _, f := range fields {
		d.addField(r, f)
	}
	d.addOddities()
	d.addContent(Category("Maths"), Content{RedirectTo: Category("Mathematics")})
	return w.load(ctx, d.write)
}

func (d *draft) addField(r *rand.Rand, f field) {
	people := strings.ToUpper(f.people[:1]) + f.people[1:]
	stub := f.name + " stub"
	d.add(Category(f.name), nil, RootCategory)
	d.add(Category(people), nil, f.name, "Scientists")
	d.addHidden(stub+"s", f.name)
	d.add(Template(stub), []string{"Stub"}, stub+"s")
	for _, country := range countries {
		d.add(Category(country+" "+f.people), nil, people, country+" scientists")
	}
	var topics []string
	for _, branch := range f.branches {
		d.add(Category(branch), nil, f.name)
		d.add(Article(branch), nil, branch)
		d.add(Title{Namespace: talkNamespace, Text: branch}, []string{"Needs review"})
		d.add(Title{Namespace: fileNamespace, Text: branch + " diagram.svg"}, nil, branch)
		topics = append(topics, branch)
		for _, aspect := range aspects {
			topic := fmt.Sprintf(aspect, strings.ToLower(branch))
			d.add(Category(topic), nil, branch)
			topics = append(topics, topic)
		}
	}
	for i := range 460 {
		templates := choose(r.IntN(20) == 0, []string{stub}, nil)
		if i%6 == 0 {
			d.add(Article(personName(r)), templates, pick(r, countries)+" "+f.people, pick(r, f.branches))
		} else {
			title := Article(findingName(r))
			categories := []string{pick(r, topics), pick(r, topics), pick(r, f.branches)}
			count := 1 + r.IntN(len(categories))
			d.add(title, templates, categories[:count]...)
		}
	}
}

// addOddities adds what a tidy tree lacks.
func (d *draft) addOddities() {
	d.addHidden("Maintenance")
	d.addHidden("Stubs", "Maintenance")
	d.addHidden("Pages to review", "Maintenance")
	d.add(Template("Stub"), nil, "Stubs")
	d.add(Template("Needs review"), nil, "Pages to review")

	d.add(Category("Measurement"), nil, QueryCategory, "Standards")
	d.add(Category("Units"), nil, "Measurement")
	d.add(Category("Standards"), nil, "Units")
	d.add(Article("Ångström"), nil, "Units")
	d.add(Category("Self-reference"), nil, "Mathematics", "Self-reference")

	d.add(Category("Chickens"), nil, "Eggs")
	d.add(Category("Eggs"), nil, "Chickens")
	d.add(Title{Namespace: userNamespace, Text: "Ada/Sandbox"}, nil, "Eggs")

	d.add(Article("Cold fusion"), nil, "Unsolved problems", "Electrochemistry")

	// A text collation would take the first two for one title, and the next two as well.
	for _, name := range []string{"Äpfel", "Apfel", "🍎", "🍏", "植物学", "Ботаника", `"Heirloom" plants`} {
		d.add(Category(name), nil, "Botany")
		d.add(Article(name), nil, name)
	}
}

func (d *draft) write(l *loader) {
	targets := map[Title]int64{}
	targetID := func(t Title) int64 {
		if targets[t] == 0 {
			targets[t] = int64(len(targets) + 1)
			l.add(l.schema.linkTarget, row{targets[t], t.Namespace, t.Text})
		}
		return targets[t]
	}
	template := func(name string) Content { return d.contents[Template(name)] }
	for i, t := range d.titles {
		p := page{Title: t, id: uint32(i + 1), touched: l.now}.with(d.contents[t])
		categories, templates := expand(d.contents[t], template)
		l.add(l.schema.page, l.pageRow(p))
		l.add(l.schema.wikitext, l.contentRow(p, d.contents[t]))
		l.add(l.schema.categoryLinks, l.categoryRows(p, l.links(categoryNamespace, categories, targetID))...)
		l.add(l.schema.templateLinks, l.templateRows(p, l.links(templateNamespace, templates, targetID))...)
		l.add(l.schema.pageProps, propertyRows(p, d.contents[t])...)
		l.add(l.schema.redirect, redirectRows(p, d.contents[t])...)
		l.addHistory(p, len(d.titles))
	}
}

// addHistory records the creation of the newest pages, as if older changes had expired.
func (l *loader) addHistory(p page, pages int) {
	const remembered = 500
	if int(p.id) > pages-remembered {
		l.add(l.schema.recentChanges, l.editRow(p, true))
		l.add(l.schema.logging, l.creationLog(p)...)
	}
}
