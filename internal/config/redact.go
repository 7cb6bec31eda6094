package config

import (
	"fmt"
	"log/slog"

	"github.com/wikisync/wikisync/internal/base/secret"
)

// Format prints the settings with the password masked, whatever the verb.
func (g GraphServ) Format(f fmt.State, verb rune) {
	type fields GraphServ
	g.Password = secret.Mask(g.Password)
	fmt.Fprintf(f, fmt.FormatString(f, verb), fields(g))
}

// Format prints the settings without the file's own text, which holds passwords.
func (c Config) Format(f fmt.State, verb rune) {
	type fields Config
	c.sync = section{}
	c.wikibase = section{}
	c.wikiSections = nil
	fmt.Fprintf(f, fmt.FormatString(f, verb), fields(c))
}

// LogValue masks the password.
func (g GraphServ) LogValue() slog.Value { return secret.LogValue(g) }

// LogValue masks the passwords.
func (w Wiki) LogValue() slog.Value { return secret.LogValue(w) }

// LogValue masks the passwords.
func (c Config) LogValue() slog.Value { return secret.LogValue(c) }
