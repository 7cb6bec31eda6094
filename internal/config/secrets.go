package config

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/wikisync/wikisync/internal/base/textfile"
)

// ErrNoSecret means that the file or variable which should hold a secret does not. It fails no
// [Load], since commands such as status are run without the daemon's secrets; see [Config.Secrets].
var ErrNoSecret = errors.New("cannot read the secret")

// The suffixes of the keys that say where a secret is.
const (
	fileSuffix     = "_file"
	variableSuffix = "_env"
)

var variableName = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_]*$`)

// secretKeys is a key with two more ways to give its value: NAME_file and NAME_env.
// Their errors show no value, in case it is the secret itself.
func secretKeys(name string, field *string) keys {
	return keys{
		optional(name, field, parseText),
		{
			name: name + fileSuffix,
			set: func(e entry) (err error) {
				*field, err = readSecret(filepath.Dir(e.file), e.value)
				return err
			},
		},
		typed(name+variableSuffix, field, secretInVariable),
	}
}

func secretInVariable(name string) (string, error) {
	if !variableName.MatchString(name) {
		return "", errors.New("use the name of an environment variable, with no $")
	}
	value := os.Getenv(name)
	if value == "" {
		return "", fmt.Errorf("%w: that variable is empty or not set; set it in wikisync's environment", ErrNoSecret)
	}
	return value, nil
}

// hasSecret reports whether the section gives a secret in any of the three ways.
func (s section) hasSecret(name string) bool {
	return s.has(name) || s.has(name+fileSuffix) || s.has(name+variableSuffix)
}

// readSecret takes a file's only line, less the blanks around it.
func readSecret(dir, file string) (string, error) {
	file, err := resolvePath(dir, file)
	if err != nil {
		return "", err
	}
	text, err := textfile.Read(file)
	text = strings.TrimSpace(text)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return "", fmt.Errorf("%w: there is no such file; a relative path starts at %s", ErrNoSecret, dir)
	case err != nil:
		return "", fmt.Errorf("%w: %w", ErrNoSecret, err)
	case text == "" || strings.Contains(text, "\n"):
		return "", fmt.Errorf("%w: %s must hold one line, with the secret alone", ErrNoSecret, file)
	}
	return text, nil
}

// checkSecrets refuses a secret that is given in two ways.
func (s section) checkSecrets() error {
	given := map[string]entry{}
	for _, e := range s.entries {
		name := strings.TrimSuffix(strings.TrimSuffix(e.key, fileSuffix), variableSuffix)
		if e.value == "" || !isPasswordKey(name) {
			continue
		}
		if first, twice := given[name]; twice {
			return e.errorf("%s and %s on line %d both give the secret; remove one of the two",
				e.key, first.key, first.line)
		}
		given[name] = e
	}
	return nil
}

// deferSecret keeps [ErrNoSecret] for [Config.Secrets], and returns any other error.
func (c *Config) deferSecret(err error) error {
	if !errors.Is(err, ErrNoSecret) {
		return err
	}
	c.noSecret = cmp.Or(c.noSecret, err)
	return nil
}

// Secrets fails if a secret outside the wikis' own sections could not be read. So does [Config.Wiki].
func (c *Config) Secrets() error { return c.noSecret }
