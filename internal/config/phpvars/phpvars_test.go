package phpvars

import (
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
		"# $v = 1;\n// $v = 2;\n/* $v = 3;\n*/":            "old",
		`$v = 'a\'b\\c\n$x#;//';`:                          `a'b\c\n$x#;//`,
		`$v = "a\"\$x\t\101\x42\u{e4}\q $1 {a} $";`:        "a\"$x\tABä\\q $1 {a} $",
		`$a = 'x'; $v = "$a-{$a}-${a}" . ($a . 1) . true;`: "x-x-xx11",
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
		`$v = f();`, `$v = $unset;`, `$v = "$IP[0]";`, `$v = "{$IP->a}";`, `$v = $IP ? 'a' : 'b';`, `$v = 1 + 2;`, `$v = 010;`,
		`$v = getenv('PHPVARS_UNSET');`, `$v = f() ?: 'a';`, `$v = getenv(f()) ?: 'a';`, `$v = ;`, `$v ??= 'a';`, `$v[0] = 'a';`,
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

func FuzzRead(f *testing.F) {
	f.Add(`$a = "x{$b}\x41" . (getenv('A') ?: dirname(__DIR__)); if (is_file($a)) { [$b] = 1; } define('A', 1); // ?>`)
	f.Fuzz(func(t *testing.T, php string) {
		if lower := strings.ToLower(php); strings.Contains(lower, "include") || strings.Contains(lower, "require") {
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
