package phpvars

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// read follows a file that sets $v to "old" on its first line and has php on the second.
func read(t *testing.T, php string) *Script {
	t.Setenv("PHPVARS_SET", "env")
	t.Setenv("PHPVARS_EMPTY", "")
	dir := t.TempDir()
	for name, text := range map[string]string{
		"secret":      "hush\n",
		"main.php":    "<?php $v = 'old';\n" + php,
		"private.php": "<?php\n$v = 'private'; include 'main.php';",
	} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	s, err := Read(filepath.Join(dir, "main.php"), map[string]string{"IP": dir})
	require.NoError(t, err, php)
	return s
}

func TestKnownValues(t *testing.T) {
	for php, want := range map[string]string{
		"# $v = 1;\n// $v = 2;\n/* $v = 3;\n*/":                                              "old",
		`$v = 'a\'b\\c\n$x#;//';`:                                                            `a'b\c\n$x#;//`,
		`$v = "a\"\$x\t\101\x42\u{e4}\q $1 {a} $";`:                                          "a\"$x\tABä\\q $1 {a} $",
		`$a = 'x'; $v = "$a-{$a}-${a}" . ($a . 1) . true;`:                                   "x-x-xx11",
		`$v = getenv('PHPVARS_SET', true) . $_ENV['PHPVARS_SET'] . $_SERVER["PHPVARS_SET"];`: "envenvenv",
		`$v = "{$_ENV['PHPVARS_SET']}-$_ENV[PHPVARS_SET]-{$_SERVER["PHPVARS_SET"]}";`:        "env-env-env",
		`$v = $_ENV['PHPVARS_UNSET'] ?? $unset ?? null ?? 'new';`:                            "new",
		`$v = $_ENV['PHPVARS_EMPTY'] ?? 'new';`:                                              "",
		`$v ??= 'new';`:                                                                      "old",
		`$v = isset($_ENV['PHPVARS_SET']) ? $_ENV['PHPVARS_SET'] : 'new';`:                   "env",
		`$v = getenv('PHPVARS_UNSET') ? pick() : 'new';`:                                     "new",
		`if (pick()) { $_SERVER['HTTPS'] = 'on'; } $v = $_SERVER['PHPVARS_SET'];`:            "env",
		`$a = ['x' => ['y', 'z' => pick()]]; $a['x'][] = 'new'; $v = $a['x'][1];`:            "new",
		`if (pick() && $v === 'a' || 1 & $v) { f(); }`:                                       "old",
		`$v = trim(file_get_contents("$IP/secret"));`:                                        "hush",
		`$v = file_get_contents('secret');`:                                                  "hush\n",
		`define('P', 'new'); define('P', 'newer'); $v = P;`:                                  "new",
		`if (is_file("$IP/private.php")) { return; } $v = 'new';`:                            "old",
		`$v .= 'er';`:                           "older",
		`$GLOBALS['v'] = 'new';`:                "new",
		`define('P', 'new'); $v = P;`:           "new",
		`$v = getenv('PHPVARS_SET') ?: pick();`: "env",
		`$v = getenv('PHPVARS_UNSET') ?: getenv("PHPVARS_EMPTY") ?: 'new';`:  "new",
		`$v = dirname('/a/b/c') . '/d';`:                                     "/a/b/d",
		`if (!defined('MEDIAWIKI')) { exit; } $v = 'new';`:                   "new",
		`if ($a): $v = 1; elseif ($b): $v = 2; endif; $v = 'new';`:           "new",
		`$list = ['a' => $v, 'b' => function () { return 1; }]; f($v == 1);`: "old",
		"$text = <<<END\n$v = 'it;\n  END;\n":                                "old",
		"// note ?> $v = 1; <?php $v .= 'er' ?>":                             "older",
		`return; $v = 'new';`:                                                "old",
		`require_once "$IP/private.php";`:                                    "private",
		`@include(__DIR__ . '/private.php');`:                                "private",
		`include 'private.php'; $v = 'new'; include_once 'private.php';`:     "new",
		`if (file_exists("$IP/private.php")) { require "$IP/private.php"; }`: "private",
		`if (is_file("$IP/private.php")) require "$IP/private.php";`:         "private",
		`if (is_file("$IP/none.php")) { require "$IP/none.php"; }`:           "old",
		`require_once "$IP/extensions/Foo/Foo.php";`:                         "old",
	} {
		s := read(t, php)
		assert.Empty(t, s.Variables["v"].Unknown, php)
		assert.Equal(t, want, s.Variables["v"].Text, php)
		assert.Nil(t, s.Missed, php)
	}
}

func TestUnknownValues(t *testing.T) {
	for _, php := range []string{
		`$v = f();`, `$v = $unset;`, `$v = "$IP[0]";`, `$v = "{$IP->a}";`, `$v = f() ? 'a' : 'b';`, `$v = 1 + 2;`, `$v = 010;`,
		`$v = getenv('PHPVARS_UNSET');`, `$v = f() ?: 'a';`, `$v = getenv(f()) ?: 'a';`, `$v = ;`, `$v[0] = 'a';`,
		`$v = getenv('PHPVARS_UNSET') ?? 'a';`, `$v = $wgDBserver ?? 'a';`, `$v = file_get_contents('gone');`, `$a = &$v;`,
		`$v = ('a' . getenv('PHPVARS_UNSET')) ?: 'b';`, `$a = ['a']; $a[f()] = 'b'; $v = $a[0];`,
		`if ($a) $v = 1;`, `if ($a) { f(); } else { $v = 1; }`, `if ($a): f(); $v = 1; endif;`,
		`switch ($a) { case 1: f(); $v = 1; }`, `foreach ($a as $k => $v) {}`,
		`[$a, $v] = f();`, `list($v) = f();`, `unset($v);`, `$a = $v = 1;`,
		`if ($a) { require 'private.php'; }`,
		"$a = f(); \n$v = 'x' . $a;",
	} {
		v := read(t, php).Variables["v"]
		assert.NotEmpty(t, v.Unknown, php)
		assert.Equal(t, 2, v.Line, php)
	}
}

func TestMissedIncludes(t *testing.T) {
	for php, want := range map[string]string{`require f();`: "computed", `require 'none.php';`: "does not exist"} {
		missed := read(t, php).Missed
		require.NotNil(t, missed, php)
		assert.Contains(t, missed.Unknown, want)
	}
}

func FuzzFromJSON(f *testing.F) {
	f.Add(`{"wgDBservers": [{"host": "a", "load": 1.5, "ssl": true}], "wgDBname": null}`)
	f.Fuzz(func(t *testing.T, text string) {
		_, err := FromJSON(text)
		var object map[string]json.RawMessage
		if json.Unmarshal([]byte(text), &object) == nil && object != nil {
			assert.NoError(t, err)
		}
	})
}

func FuzzRead(f *testing.F) {
	f.Add(`$a = "x{$b}\x41" . (getenv('A') ?: dirname(__DIR__)); if (is_file($a)) { [$b] = 1; } define('A', 1); // ?>`)
	f.Add(`$a = ['x' => array(1, $_ENV['A'] ?? "{$_ENV["B"]}")]; $a['x'][] = isset($b) ? trim($b) : null;`)
	f.Add(`define('',`)
	f.Fuzz(func(t *testing.T, php string) {
		if lower := strings.ToLower(php); strings.Contains(lower, "include") || strings.Contains(lower, "require") ||
			strings.Contains(lower, "file_get_contents") {
			return // It would open whatever file the fuzzer names.
		}
		file := filepath.Join(t.TempDir(), "main.php")
		require.NoError(t, os.WriteFile(file, []byte("<?php "+php), 0o600))
		s, err := Read(file, nil)
		if err != nil {
			assert.ErrorContains(t, err, ": line ")
			return
		}
		for _, v := range s.Variables {
			assert.True(t, v.Unknown == "" || v.Text == "" && v.Line > 0, "%+v", v)
		}
	})
}
