package web

import (
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/wikisync/wikisync/internal/category/search"
)

// parameter is a parameter of the query string: text, one of some choices, or a number.
type parameter struct {
	name, help         string
	required, repeated bool
	choices            []string
	// It is a whole number from least to most, if most is not 0. Repeated numbers may share a value, as in 0,14.
	least, most int64
}

// request is a request whose parameters are known to be good.
type request struct {
	*http.Request
	values url.Values
}

// text returns a parameter's value, or fallback if it has none.
func (r *request) text(name, fallback string) string {
	if len(r.values[name]) == 0 {
		return fallback
	}
	return r.values.Get(name)
}

func (r *request) number(name string, fallback int64) int64 {
	if n, err := strconv.ParseInt(r.values.Get(name), 10, 64); err == nil {
		return n
	}
	return fallback
}

func (r *request) numbers(name string) []int {
	var numbers []int
	for _, value := range r.values[name] {
		n, _ := strconv.Atoi(value) // it has been checked
		numbers = append(numbers, n)
	}
	return numbers
}

// checkParameters reads the query string, and refuses it unless it is what the route takes.
func (r route) checkParameters(raw *http.Request) (*request, error) {
	// A semicolon is part of a title here, and no separator.
	values, err := url.ParseQuery(strings.ReplaceAll(raw.URL.RawQuery, ";", "%3B"))
	if len(r.parameters) == 0 {
		return &request{Request: raw, values: values}, nil
	}
	if err != nil {
		return nil, search.Refuse(search.Invalid,
			"the query string is malformed: %v; write %% as %%25, & as %%26 and + as %%2B", err)
	}
	for _, p := range r.parameters {
		values[p.name], err = p.check(values[p.name])
		if err != nil {
			return nil, err
		}
	}
	if !r.lenient {
		if err := r.refuseUnknown(values); err != nil {
			return nil, err
		}
	}
	return &request{Request: raw, values: values}, nil
}

// refuseUnknown refuses a misspelt parameter, since ignoring it would answer another question.
func (r route) refuseUnknown(values url.Values) error {
	const cacheBuster = "_" // jQuery adds it
	var known []string
	for _, p := range r.parameters {
		known = append(known, p.name)
	}
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if !slices.Contains(known, name) && name != cacheBuster {
			return search.Refuse(search.Invalid,
				"unknown parameter %.60q; this route takes %s, and an & in a title is written %%26",
				name, strings.Join(known, ", "))
		}
	}
	return nil
}

func (p parameter) isNumber() bool { return p.most != 0 }

func (p parameter) isInRange(value string) bool {
	n, err := strconv.ParseInt(value, 10, 64)
	return err == nil && p.least <= n && n <= p.most
}

// check returns the values without the empty ones, which forms send for fields left blank.
func (p parameter) check(values []string) ([]string, error) {
	if p.repeated && p.isNumber() {
		values = strings.FieldsFunc(strings.Join(values, ","), func(r rune) bool { return r == ',' || r == '|' })
	}
	values = slices.DeleteFunc(values, func(value string) bool { return value == "" })
	switch {
	case len(values) == 0 && p.required:
		return nil, search.Refuse(search.Invalid, "the parameter %s is missing. %s", p.name, p.help)
	case len(values) > 1 && !p.repeated:
		return nil, search.Refuse(search.Invalid, "the parameter %s may be given only once", p.name)
	}
	for _, value := range values {
		if p.choices != nil && !slices.Contains(p.choices, value) {
			return nil, search.Refuse(search.Invalid, "%s=%.60q is not one of %s",
				p.name, value, strings.Join(p.choices, ", "))
		}
		if p.isNumber() && !p.isInRange(value) {
			return nil, search.Refuse(search.Invalid, "%s=%.60q is not a whole number from %d to %d. %s",
				p.name, value, p.least, p.most, p.help)
		}
	}
	return values, nil
}
