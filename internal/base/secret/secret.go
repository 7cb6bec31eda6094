// Package secret keeps passwords and tokens out of messages and logs.
package secret

import (
	"fmt"
	"log/slog"
)

// Text is a secret that fmt and log/slog do not show. encoding/json does show it.
type Text string

// Format prints a mask, whatever the verb.
func (t Text) Format(f fmt.State, _ rune) { fmt.Fprint(f, Mask(string(t))) }

// LogValue is a mask.
func (t Text) LogValue() slog.Value { return slog.StringValue(Mask(string(t))) }

// Mask returns what is shown in place of a password. It only says whether one is set.
func Mask(password string) string {
	if password == "" {
		return ""
	}
	return "***"
}

// LogValue returns settings as fmt prints them. The JSON handler of log/slog would otherwise marshal their passwords.
func LogValue(settings any) slog.Value { return slog.StringValue(fmt.Sprintf("%+v", settings)) }
