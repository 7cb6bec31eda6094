package titles

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/wikisync/wikisync/internal/wiki"
)

// Lookup tells what a wiki has.
type Lookup interface {
	// Has reports whether there is such a page, or such a category with members.
	Has(title wiki.Title) (bool, error)
	// HasCategoryFrom reports whether the title of some category page begins with the prefix.
	HasCategoryFrom(prefix string) (bool, error)
}

// Match is the page that a text was taken to name.
type Match struct {
	// Title is the likeliest one if none was found.
	Title wiki.Title
	Found bool
	// Notes tell the user of each guess that was made. If nothing was found, they are hints for the refusal.
	Notes []string
}

// FindCategory finds the category that a title, a link or an address names. A title needs no prefix.
// An error is an [InvalidError] or comes from the lookup.
func (s *Site) FindCategory(typed string, in Lookup) (Match, error) {
	s = s.orEmpty()
	parsed, err := s.parse(typed)
	if err != nil {
		return Match{}, err
	}
	cut := s.split(parsed.names[0].text)
	if cut.namesOtherNamespace() && parsed.isPasted {
		return Match{}, s.noCategory(cut.title)
	}
	match, err := s.find(typed, parsed, s.readings(parsed, s.asCategory), in)
	if err != nil || match.Found {
		return match, err
	}
	if match.Title.Text == "" {
		return Match{}, invalid("%q names no category; give its title", typed)
	}
	if !cut.namesOtherNamespace() || cut.title.Text == "" {
		return match, nil
	}
	// Titles of categories often begin with the name of a namespace, so only a page proves the mistake.
	page, err := s.FindPage(typed, in)
	if err != nil {
		return Match{}, err
	}
	if page.Found {
		return Match{}, s.noCategory(page.Title)
	}
	return match, nil
}

func (s *Site) noCategory(title wiki.Title) error {
	return invalid("%s is not a category; give the title of one", s.quote(title))
}

// FindPage finds the page that a title, a link or an address names. A title without a prefix names the article,
// or failing that the category. An error is an [InvalidError] or comes from the lookup.
func (s *Site) FindPage(typed string, in Lookup) (Match, error) {
	s = s.orEmpty()
	parsed, err := s.parse(typed)
	if err != nil {
		return Match{}, err
	}
	match, err := s.find(typed, parsed, s.readings(parsed, s.asPage), in)
	if err != nil || match.Found {
		return match, err
	}
	if match.Title.Text == "" {
		return Match{}, invalid("%q names no page; give its title", typed)
	}
	cut := s.split(parsed.names[0].text)
	if cut.kind == unknownPrefix && !s.Complete {
		match.Notes = append(match.Notes, fmt.Sprintf("if %q is a namespace, give its number, as in {{ns:100}}:Title, "+
			"or make the wiki's names known with api_url, php or namespace_names", cut.prefix))
	}
	return match, nil
}

// Beginnings returns what the titles of categories may begin with, if they are to complete the text.
func (s *Site) Beginnings(typed string) ([]string, error) {
	s = s.orEmpty()
	parsed, err := s.parse(typed)
	if err != nil {
		return nil, err
	}
	readings := s.readings(parsed, s.asCategory)
	if readings[0].title.Text == "" {
		return []string{""}, nil
	}
	ending := ""
	if last, _ := utf8.DecodeLastRuneInString(typed); isBlank(last) {
		ending = "_"
	}
	var beginnings []string
	for _, r := range readings {
		if r.title.Text != "" {
			beginnings = append(beginnings, r.title.Text+ending)
		}
	}
	return beginnings, nil
}

// find takes the first reading that the wiki has.
func (s *Site) find(typed string, parsed input, readings []reading, in Lookup) (Match, error) {
	existing, err := existingReadings(readings, in)
	if err != nil {
		return Match{}, err
	}
	match := Match{Title: readings[0].title, Found: len(existing) > 0}
	if match.Found {
		match.Title = existing[0].title
		match.Notes, err = s.explain(typed, existing, in)
		if err != nil {
			return Match{}, err
		}
	} else if len(match.Title.Text) > maxTitle {
		return Match{}, tooLong(len(match.Title.Text))
	}
	if s.isElsewhere(parsed) {
		match.Notes = append(match.Notes,
			fmt.Sprintf("the address is on %q, which is not this wiki's host; only its title was used", parsed.host))
	}
	return match, nil
}

// existingReadings returns the first reading that the wiki has, and after it the others that are plausible.
func existingReadings(readings []reading, in Lookup) (existing []reading, _ error) {
	for _, r := range readings {
		if r.title.Text == "" || r.isLastResort && len(existing) > 0 && !existing[0].isLastResort {
			continue
		}
		exists, err := in.Has(r.title)
		if err != nil {
			return nil, err
		}
		if exists {
			existing = append(existing, r)
		}
	}
	return existing, nil
}

// explain says why the first of the readings may not be what was meant, if there is any such reason.
func (s *Site) explain(typed string, existing []reading, in Lookup) ([]string, error) {
	taken := existing[0]
	doubts := taken.doubts
	for _, other := range existing[1:] {
		doubts = with(doubts, "the wiki also has "+s.quote(other.title))
	}
	if taken.guessesI && len(existing) == 1 {
		usesDottedI, err := in.HasCategoryFrom(dottedI)
		if err != nil {
			return nil, err
		}
		if usesDottedI {
			doubts = with(doubts, "the wiki's language is not known, and it may be one that makes İ of i")
		}
	}
	if len(doubts) == 0 {
		return nil, nil
	}
	note := fmt.Sprintf("%q was taken as %s: %s", typed, s.quote(taken.title), strings.Join(doubts, "; "))
	return []string{note}, nil
}
