package accounts

import (
	"bytes"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// Made with htpasswd, for the password "secret".
const (
	desSecret    = "S/KR2oeUWP4xY"
	bcryptSecret = "$2y$04$ZZu86ylXO54RelB4n6cx4uzAJj5yS17/Mdh3WOmIas9CtGBNKj5Ke"
)

func TestDESCryptAgreesWithTheCLibrary(t *testing.T) {
	for password, hash := range map[string]string{
		"":                "CRq24CTxmInwM",
		"a":               "vJTAhOql/YZfc",
		"password":        "E2qTL9aZZyi5c",
		"12345678ignored": "KzniRwG8yz9cA",
		"Köln":            "h/GM7OR7C0tJI",
		"~!@#$%^&":        "RsHQa2Rla98Tg",
		"dwlAC2.P":        "IS9.LK67y9MZM",
		"ecZsPsC7":        "HUj56YdyyZk5o",
	} {
		require.Equal(t, hash, desCrypt(password, hash[:2]), password)
	}
}

func write(t *testing.T, dir, passwd, groups string) (passwdPath, groupsPath string) {
	t.Helper()
	passwdPath, groupsPath = filepath.Join(dir, "passwd"), filepath.Join(dir, "groups")
	require.NoError(t, os.WriteFile(passwdPath, []byte(passwd), 0o600))
	require.NoError(t, os.WriteFile(groupsPath, []byte(groups), 0o600))
	return passwdPath, groupsPath
}

func requireLevel(t *testing.T, f *Files, user string, want Level) {
	t.Helper()
	level, ok := f.Authorize(user, "secret")
	require.True(t, ok, user)
	require.Equal(t, want, level, user)
}

func TestLoginsHoweverTheFilesWereSaved(t *testing.T) {
	passwd := "# staff\nann:" + desSecret + "\n\nbob:" + bcryptSecret + " # until May\ncy:" + desSecret
	groups := "admin:::ann\n\n# editors\nwrite:x:7:bob,ann,\nread:::\n"
	for name, save := range map[string]func(string) string{
		"plain":  func(text string) string { return text },
		"CRLF":   strings.NewReplacer("\n", "\r\n").Replace,
		"spaces": strings.NewReplacer(":", " : ", ",", ", ", "\n", "\t\n  ").Replace,
		"BOM":    func(text string) string { return "\ufeff" + text },
		"UTF-16": func(text string) string { return "\xff\xfe" + strings.Join(strings.Split(text, ""), "\x00") + "\x00" },
	} {
		t.Run(name, func(t *testing.T) {
			passwdPath, groupsPath := write(t, t.TempDir(), save(passwd), save(groups))
			f, err := Open(passwdPath, groupsPath, slog.New(slog.DiscardHandler))
			require.NoError(t, err)
			requireLevel(t, f, "ann", Admin)
			requireLevel(t, f, "bob", Write)
			requireLevel(t, f, "cy", Read)
			for _, login := range [][2]string{{"ann", "secreT"}, {"bob", ""}, {"nobody", "secret"}, {"", ""}} {
				_, ok := f.Authorize(login[0], login[1])
				require.False(t, ok, login)
			}
		})
	}
}

func TestAnUnusableLineIsNamed(t *testing.T) {
	good := "ann:" + desSecret + "\n"
	for _, c := range []struct{ passwd, groups, want string }{
		{good + "bob\n", "", "passwd, line 2: expected user:hash"},
		{"bob:hunter2\n", "", "line 1: the hash of \"bob\" is neither bcrypt nor DES crypt"},
		{good + "ann:" + bcryptSecret, "", "line 2: \"ann\" has another password"},
		{good, "admin:ann\n", "groups, line 1: expected level:::user,user"},
		{good, "\nroot:::ann\n", "line 2: the level \"root\""},
		{good, "admin:::ann bob\n", "put commas between names"},
	} {
		passwdPath, groupsPath := write(t, t.TempDir(), c.passwd, c.groups)
		_, err := Open(passwdPath, groupsPath, slog.New(slog.DiscardHandler))
		require.ErrorContains(t, err, c.want)
		require.NotContains(t, err.Error(), "hunter2")
	}
	_, err := Open(filepath.Join(t.TempDir(), "missing"), "", slog.New(slog.DiscardHandler))
	require.ErrorIs(t, err, os.ErrNotExist)
}

func TestChangedFilesCountAtTheNextLogin(t *testing.T) {
	var log bytes.Buffer
	dir := t.TempDir()
	passwdPath, groupsPath := write(t, dir, "ann:"+desSecret, "")
	f, err := Open(passwdPath, groupsPath, slog.New(slog.NewTextHandler(&log, nil)))
	require.NoError(t, err)

	write(t, dir, "bob:"+desSecret, "write:::bob")
	requireLevel(t, f, "bob", Write)
	_, ok := f.Authorize("ann", "secret")
	require.False(t, ok)

	write(t, dir, "broken", "admin:::bob")
	requireLevel(t, f, "bob", Write)
	requireLevel(t, f, "bob", Write)
	require.Equal(t, 1, strings.Count(log.String(), "the earlier accounts stay"))
}

func FuzzAccountFiles(f *testing.F) {
	f.Add("ann:" + desSecret + "\n# note\nbob:" + bcryptSecret)
	f.Add("admin:::ann, bob\n")
	f.Fuzz(func(t *testing.T, text string) {
		hashes, _ := parsePasswords(text)
		for user, hash := range hashes {
			require.Contains(t, text, user)
			if desHash.MatchString(hash) {
				require.Len(t, desCrypt(user, hash[:2]), len(hash))
			}
		}
		levels, _ := parseGroups(text)
		for user, level := range levels {
			require.Contains(t, text, user)
			require.LessOrEqual(t, level, Admin)
		}
	})
}
