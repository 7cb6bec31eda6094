package search

import (
	"cmp"
	"context"
	"maps"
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

// suggest returns the categories whose titles are most like text.
func (q *query) suggest(ctx context.Context, text string) ([]string, error) {
	meanings := []string{text}
	if _, rest, cut := strings.Cut(text, ":"); cut && rest != "" {
		meanings = append(meanings, strings.Trim(rest, "_")) // the prefix may be a namespace's local name
	}
	titles, err := q.catalog.CategoriesFrom(ctx, placesNear(meanings), neighbours)
	if err != nil {
		return nil, err
	}
	distances := map[string]int{}
	for _, meaning := range meanings {
		wanted := folded(meaning)
		for _, title := range titles {
			distance, isNear := nearness(wanted, folded(title))
			if best, met := distances[title]; isNear && (!met || distance < best) {
				distances[title] = distance
			}
		}
	}
	nearest := slices.SortedFunc(maps.Keys(distances), func(a, b string) int {
		return cmp.Or(cmp.Compare(distances[a], distances[b]), strings.Compare(a, b))
	})
	return append([]string{}, nearest[:min(len(nearest), maxSuggestions)]...), nil
}

// placesNear returns where in the index of titles to look. The index is by bytes, so these are ever shorter
// beginnings of the texts, in their likely cases. The last of them, the empty one, covers a small wiki.
func placesNear(texts []string) (places []string) {
	for _, text := range texts {
		runes := []rune(norm.NFC.String(text))
		for length := len(runes); length > 0; length = length * 2 / 3 {
			capital := string(unicode.ToTitle(runes[0]))
			rest := string(runes[1:length])
			places = append(places, capital+rest, string(runes[:length]), capital+strings.ToLower(rest))
		}
	}
	places = append(places, "")
	slices.Sort(places)
	return slices.Compact(places)
}

// folded drops case and accents.
func folded(text string) []rune {
	runes := []rune(norm.NFD.String(strings.ToLower(text)))
	return slices.DeleteFunc(runes, func(r rune) bool { return unicode.Is(unicode.Mn, r) })
}

// nearness is the edit distance of a title that has a few slips, or begins with what is wanted.
func nearness(wanted, title []rune) (distance int, isNear bool) {
	slips := 1 + min(len(wanted)/4, 4)
	longer := len(title) - len(wanted)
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
			best := min(diagonal, row[j]+1, row[j+1]+1)
			diagonal = row[j+1]
			row[j+1] = best
		}
	}
	return row[len(b)]
}
