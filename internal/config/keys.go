package config

import (
	"cmp"
	"errors"
	"path/filepath"
	"regexp"
	"strings"
)

// key is a name in a section, with the way to store its value.
type key struct {
	name string
	set  func(entry) error
	// clear, if there is one, handles an empty value. Without it, an empty value changes nothing.
	clear func()
}

// keys are applied in their own order, not the file's, so that a later key can refine an earlier one.
type keys []key

func (ks keys) names() []string {
	names := make([]string, len(ks))
	for i, k := range ks {
		names[i] = k.name
	}
	return names
}

func (ks keys) prefixed(prefix string) keys {
	for i := range ks {
		ks[i].name = prefix + ks[i].name
	}
	return ks
}

// harmless matches values that are safe to show: no URL with a login in it, no two lines run together.
var harmless = regexp.MustCompile(`^[^=:@]{1,60}$`)

// apply stores the section's values. It fails with [ErrNoSecret] only if all else has been stored.
func (ks keys) apply(s section) error {
	if err := s.checkSecrets(); err != nil {
		return err
	}
	var noSecret error
	for _, k := range ks {
		e, found := s.lookup(k.name)
		if !found {
			continue
		}
		err := k.store(e)
		if errors.Is(err, ErrNoSecret) {
			noSecret = err
		} else if err != nil {
			return err
		}
	}
	return noSecret
}

// store sets or clears the key's field. Its error says where the entry is, and shows the value only if that is safe.
func (k key) store(e entry) error {
	if e.value == "" {
		if k.clear != nil {
			k.clear()
		}
		return nil
	}
	err := k.set(e)
	switch {
	case err == nil:
		return nil
	case errors.Is(err, ErrNoSecret):
		return e.errorf("%s: %w", e.key, err)
	case harmless.MatchString(e.value) && !e.sensitive:
		return e.errorf("bad value %q for %s: %w", e.value, e.key, err)
	default:
		return e.errorf("bad value for %s: %w", e.key, err)
	}
}

// typed is a key that keeps its default or inherited value if it is left empty.
func typed[T any](name string, field *T, parse func(string) (T, error)) key {
	return key{
		name: name,
		set: func(e entry) (err error) {
			*field, err = parse(e.value)
			return err
		},
	}
}

// optional is a key for which empty is a value.
func optional(name string, field *string, parse func(string) (string, error)) key {
	k := typed(name, field, parse)
	k.clear = func() { *field = "" }
	return k
}

// path is an optional key whose value is relative to the file that holds it.
func path(name string, field *string) key {
	k := optional(name, field, parseText)
	k.set = func(e entry) (err error) {
		*field, err = resolvePath(filepath.Dir(e.file), e.value)
		return err
	}
	return k
}

// program is a key for a command: a name to look for on the PATH, or a path.
func program(name string, field *string) key {
	k := path(name, field)
	setPath := k.set
	k.set = func(e entry) error {
		if strings.Contains(e.value, "/") {
			return setPath(e)
		}
		*field = e.value
		return nil
	}
	return k
}

// hostAndPort is an optional key for a host, which changes the port too if it has one.
func hostAndPort(name string, host *string, port *int) key {
	return optional(name, host, func(s string) (string, error) {
		parsedHost, parsedPort, err := parseHost(s)
		*port = cmp.Or(parsedPort, *port)
		return parsedHost, err
	})
}

// required makes an empty value change nothing.
func (k key) required() key {
	k.clear = nil
	return k
}

// then adds a consequence of setting the key.
func (k key) then(consequence func()) key {
	set := k.set
	k.set = func(e entry) error {
		err := set(e)
		consequence()
		return err
	}
	return k
}
