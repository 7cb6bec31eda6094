package search

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

const (
	maxSuggestions = 5
	// neighbours is how many titles are read from each place in the index where a near one may be.
	neighbours = 500
)

// Completion is the titles of category pages that begin with some text, in byte order.
type Completion struct {
	Categories []string `json:"categories"`
	About
}

// Complete lists the first limit categories that begin as typed.
func (w *Wiki) Complete(ctx context.Context, typed string, limit int) (completion Completion, err error) {
	err = w.ask(ctx, "categories", &completion.About, func(ctx context.Context, in *inquiry) error {
		if err := checkTyped(typed); err != nil {
			return err
		}
		prefixes := categoryTitles(typed)
		if title, ok := splitNamespace(underscored(typed)); len(prefixes) == 0 || ok && title.IsCategory() && title.Text == "" {
			prefixes = []string{""}
		} else if strings.TrimRight(typed, " _") != typed {
			for i := range prefixes {
				prefixes[i] += "_"
			}
		}
		titles, err := in.catalog.CategoriesFrom(ctx, prefixes, limit)
		titles = slices.DeleteFunc(titles, func(title string) bool {
			return !slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(title, prefix) })
		})
		slices.Sort(titles)
		titles = slices.Compact(titles)
		completion.Categories = append([]string{}, titles[:min(len(titles), limit)]...)
		return err
	})
	return completion, err
}

// near returns the categories whose titles are most like text. The index is by bytes, so it reads
// the titles after ever shorter beginnings of the text. The last of them, the empty one, covers a small wiki.
func (in *inquiry) near(ctx context.Context, text string) ([]string, error) {
	meant := []string{text}
	if _, rest, cut := strings.Cut(text, ":"); cut && rest != "" {
		meant = append(meant, underscored(rest)) // the prefix may be a namespace's local name
	}
	var places []string
	for _, text := range meant {
		runes := []rune(norm.NFC.String(text))
		for length := len(runes); length > 0; length = length * 2 / 3 {
			beginning := string(unicode.ToTitle(runes[0])) + string(runes[1:length])
			places = append(places, beginning, string(runes[:length]), string(unicode.ToTitle(runes[0]))+strings.ToLower(string(runes[1:length])))
		}
	}
	titles, err := in.catalog.CategoriesFrom(ctx, distinct(append(places, "")), neighbours)
	slices.Sort(titles)
	distances := map[string]int{}
	for _, text := range meant {
		wanted := folded(text)
		for _, title := range titles {
			if d, isNear := nearness(wanted, folded(title)); isNear {
				distances[title] = min(d+1, cmp.Or(distances[title], d+1))
			}
		}
	}
	titles = slices.DeleteFunc(slices.Compact(titles), func(title string) bool { return distances[title] == 0 })
	slices.SortStableFunc(titles, func(a, b string) int { return cmp.Compare(distances[a], distances[b]) })
	return append([]string{}, titles[:min(len(titles), maxSuggestions)]...), err
}

// folded drops case and accents.
func folded(text string) []rune {
	return slices.DeleteFunc([]rune(norm.NFD.String(strings.ToLower(text))), func(r rune) bool { return unicode.Is(unicode.Mn, r) })
}

// nearness is the edit distance of a title that has a few slips, or begins with what is wanted.
func nearness(wanted, title []rune) (distance int, isNear bool) {
	slips, longer := 1+min(len(wanted)/4, 4), len(title)-len(wanted)
	if len(wanted) >= 3 && longer >= 0 && slices.Equal(title[:len(wanted)], wanted) {
		return longer, true
	}
	if max(longer, -longer) > slips {
		return 0, false
	}
	distance = editDistance(wanted, title)
	return distance, distance <= slips && distance < max(len(wanted), len(title))
}

func editDistance(a, b []rune) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range a {
		diagonal := row[0]
		row[0]++
		for j := range b {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
