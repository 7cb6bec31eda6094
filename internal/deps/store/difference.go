package store

import "slices"

// Difference is what a store must write after an edit.
type Difference struct {
	// Heads and Contents are the indexes of the rows where they differ.
	Heads, Contents []int
	Added, Dropped  []Edge
	Counts          Counts
}

// Edit runs edit on rows, and returns them as they were too, with the difference.
func Edit(rows []Row, edit func([]Row)) (before []Row, diff Difference) {
	before = slices.Clone(rows)
	edit(rows)
	for i := range rows {
		old, row := &before[i], &rows[i]
		if old.Head != row.Head {
			diff.Heads = append(diff.Heads, i)
			diff.Counts.addHead(&old.Head, -1)
			diff.Counts.addHead(&row.Head, 1)
		}
		if !row.Head.Known {
			row.Content = Content{}
		}
		if old.Content.equal(&row.Content) {
			continue
		}
		diff.Contents = append(diff.Contents, i)
		for _, url := range Without(row.Content.Dependencies, old.Content.Dependencies) {
			diff.Added = append(diff.Added, Edge{Dependency: IDOf(url), Dependent: row.ID})
		}
		for _, url := range Without(old.Content.Dependencies, row.Content.Dependencies) {
			diff.Dropped = append(diff.Dropped, Edge{Dependency: IDOf(url), Dependent: row.ID})
		}
	}
	diff.Counts[Edges] = int64(len(diff.Added) - len(diff.Dropped))
	return before, diff
}

// Without returns the members of one ascending list that another lacks. The result may be the list itself.
func Without(list, others []string) []string {
	if len(others) == 0 {
		return list
	}
	var rest []string
	for _, url := range list {
		for len(others) > 0 && others[0] < url {
			others = others[1:]
		}
		if len(others) > 0 && others[0] == url {
			others = others[1:]
		} else {
			rest = append(rest, url)
		}
	}
	return rest
}
