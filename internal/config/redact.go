package config

import (
	"fmt"
	"log/slog"
)

// mask stands for a password that is set.
func mask(password string) string {
	if password == "" {
		return ""
	}
	return "***"
}

// Format prints the settings with the password masked, whatever the verb.
func (m MySQL) Format(f fmt.State, verb rune) {
	type fields MySQL
	m.Password = mask(m.Password)
	fmt.Fprintf(f, fmt.FormatString(f, verb), fields(m))
}

// Format prints the settings with the password masked, whatever the verb.
func (g GraphServ) Format(f fmt.State, verb rune) {
	type fields GraphServ
	g.Password = mask(g.Password)
	fmt.Fprintf(f, fmt.FormatString(f, verb), fields(g))
}

// Format prints the settings without the file's own text, which holds passwords.
func (c Config) Format(f fmt.State, verb rune) {
	type fields Config
	c.sync, c.wikibase, c.wikiSections = section{}, section{}, nil
	fmt.Fprintf(f, fmt.FormatString(f, verb), fields(c))
}

// masked keeps a value from slog's JSON handler, which would marshal its passwords.
func masked(settings any) slog.Value { return slog.StringValue(fmt.Sprintf("%+v", settings)) }

// LogValue masks the password.
func (m MySQL) LogValue() slog.Value { return masked(m) }

// LogValue masks the password.
func (g GraphServ) LogValue() slog.Value { return masked(g) }

// LogValue masks the password.
func (m Meta) LogValue() slog.Value { return masked(m) }

// LogValue masks the passwords.
func (w Wiki) LogValue() slog.Value { return masked(w) }

// LogValue masks the passwords.
func (c Config) LogValue() slog.Value { return masked(c) }
