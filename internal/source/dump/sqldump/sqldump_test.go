package sqldump

import (
	"fmt"
	"io"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// transcript lists the rows of the tables whose names begin with t. A column's first letter gives its kind.
func transcript(reader io.Reader, size int) (lines []string, _ Summary, _ error) {
	summary, err := parse(reader, func(table Table) (func(*Row) error, error) {
		if !strings.HasPrefix(table.Name, "t") {
			return nil, nil
		}
		return func(row *Row) error {
			line := table.Database + "." + table.Name
			for i, column := range table.Columns {
				switch {
				case strings.HasPrefix(column, "n"):
					line += fmt.Sprintf(" %s=%d", column, row.Number(i, math.MaxUint32))
				case strings.HasPrefix(column, "i"):
					line += fmt.Sprintf(" %s=%d", column, row.Signed(i))
				case strings.HasPrefix(column, "s"):
					line += fmt.Sprintf(" %s=%q", column, row.Text(i))
				}
			}
			lines = append(lines, line)
			return nil
		}, nil
	}, size)
	return lines, summary, err
}

const create = "CREATE TABLE `t` (\n `n` int(8) COMMENT 'a, (b;', `f` enum('a','b'), `s` blob,\n PRIMARY KEY (`n`,`f`)\n);\n"

const whole = "/*M!999999\\- enable the sandbox mode */ \n-- MariaDB dump 10.19\n-- Host: h    Database: db\n" +
	"/*!40101 SET @OLD_SQL_MODE=@@SQL_MODE, SQL_MODE='' */;\n" + create +
	"INSERT INTO `t` VALUES\n(1,0.5,'a'),\n(2,1e-5,'b');\n" +
	"/*!40101 SET SQL_MODE=@OLD_SQL_MODE */;\n-- Dump completed on 2026-01-02  3:04:05\n"

var styles = map[string]struct {
	text string
	want []string
}{
	"whole":      {whole, []string{`db.t n=1 s="a"`, `db.t n=2 s="b"`}},
	"escapes":    {create + `INSERT INTO t VALUES (1,'),(','\'\"\\\n\r\Z\0''),(;\\'),(2,'\\',NULL);`, []string{`.t n=1 s="'\"\\\n\r\x1a\x00'),(;\\"`, `.t n=2 s=""`}},
	"binary":     {create + "INSERT INTO t VALUES (1,b'1',_binary '\xff'),(2,0x00,0x4142),(3,'',X'43');", []string{`.t n=1 s="\xff"`, `.t n=2 s="AB"`, `.t n=3 s="C"`}},
	"spaces":     {"\uFEFF" + create + "insert into t values\r\n  ( '1', 2, 'a' ) ,\r\n (NULL, 2, 'b') ;", []string{`.t n=1 s="a"`, `.t n=0 s="b"`}},
	"columns":    {create + "REPLACE INTO `t` (`s`, `N`) VALUES ('a',1);INSERT  IGNORE INTO t (i) VALUES (-2);INSERT  IGNORE INTO t (i) VALUES (3);", []string{`.t s="a" n=1`, `.t i=-2`, `.t i=3`}},
	"ansi":       {`CREATE TABLE IF NOT EXISTS "t""x" ("n" int, "key" int, KEY "k" ("n"));INSERT INTO "t""x" VALUES (1,2);`, []string{`.t"x n=1`}},
	"databases":  {"USE `a`;" + create + "INSERT INTO t VALUES (1,2,'');USE b;" + create + "INSERT INTO t VALUES (2,2,'');INSERT INTO a.t VALUES (3,2,'');", []string{`a.t n=1 s=""`, `b.t n=2 s=""`, `a.t n=3 s=""`}},
	"page texts": {create + "INSERT INTO other VALUES ('\\';\nINSERT INTO t VALUES (9,9,9);\\\\');INSERT INTO t VALUES (1,2,'a');", []string{`.t n=1 s="a"`}},
	"triggers":   {create + "DELIMITER ;;\nCREATE TRIGGER x BEGIN\nINSERT INTO t VALUES (9,9,'');\nEND ;;\nDELIMITER ;\nINSERT INTO t VALUES (1,2,'a');", []string{`.t n=1 s="a"`}},
	"warning":    {"mysqldump: [Warning] Using a password isn't safe.\n" + create, nil},
}

func TestEveryStyleIsReadWhereverTheBufferEnds(t *testing.T) {
	for name, style := range styles {
		for size := 1; size <= len(style.text)+1; size++ {
			lines, _, err := transcript(strings.NewReader(style.text), size)
			require.NoError(t, err, "%s, %d", name, size)
			require.Equal(t, style.want, lines, "%s, %d", name, size)
		}
	}
}

func TestACutAnywhereIsNoticed(t *testing.T) {
	_, summary, err := transcript(strings.NewReader(whole), bufferSize)
	require.NoError(t, err)
	assert.Equal(t, Summary{HasEndMark: true, Completed: time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC)}, summary)

	for size := strings.Index(whole, "-- Host"); size < strings.Index(whole, " on 2026"); size++ {
		_, _, err := transcript(strings.NewReader(whole[:size]), bufferSize)
		require.ErrorIs(t, err, ErrTruncated, whole[:size])
	}
	_, _, err = transcript(strings.NewReader(whole[:strings.Index(whole, "INSERT")]+whole), bufferSize)
	assert.ErrorIs(t, err, ErrTruncated)
}

func TestWhatIsNoDumpIsRefused(t *testing.T) {
	for text, want := range map[string]string{
		"INSERT INTO t VALUES (1,2);":                `a row of the table "t" does not have its 3 values`,
		"INSERT INTO t VALUES (1,2,'',4);":           "does not have its 3 values",
		"INSERT INTO t VALUES (4294967296,2,'');":    `"4294967296" where a number from 0 to 4294967295 belongs`,
		"INSERT INTO t VALUES (,2,'');":              `"" where a number`,
		"INSERT INTO t VALUES (1,2,3);":              `"3" where a string belongs`,
		"INSERT INTO t VALUES (1,2,0x4);":            "where a string belongs",
		"INSERT INTO t VALUES (1,2,'') (1,2,'');":    "is followed by '('",
		"INSERT INTO t SELECT * FROM u;":             "an INSERT has no VALUES",
		"DELETE FROM t;":                             "begins no statement of a dump",
		"/*" + strings.Repeat("x", 2*maxItem) + "*/": "longer than 16 MiB",
	} {
		_, _, err := transcript(strings.NewReader(create+text), bufferSize)
		assert.ErrorAs(t, err, new(*SyntaxError))
		assert.ErrorContains(t, err, want)
	}
}

func TestRowsOfOtherTablesMayHaveAnySize(t *testing.T) {
	text := create + "INSERT INTO other VALUES ('" + strings.Repeat("x", 2*maxItem) + "');INSERT INTO t VALUES (1,2,'');"
	lines, _, err := transcript(strings.NewReader(text), bufferSize)
	require.NoError(t, err)
	assert.Len(t, lines, 1)
}

var escaper = strings.NewReplacer(`\`, `\\`, `'`, `\'`, `"`, `\"`, "\n", `\n`, "\r", `\r`, "\x00", `\0`, "\x1a", `\Z`)

// FuzzParse checks that the size of the buffer changes nothing, and that any bytes survive as a string.
func FuzzParse(f *testing.F) {
	for _, style := range styles {
		f.Add(style.text, uint8(7))
	}
	f.Fuzz(func(t *testing.T, text string, size uint8) {
		want, wantSummary, wantErr := transcript(strings.NewReader(text), len(text)+1)
		lines, summary, err := transcript(strings.NewReader(text), int(size)+1)
		require.Equal(t, wantErr, err)
		require.Equal(t, want, lines)
		require.Equal(t, wantSummary, summary)

		quoted := "'" + escaper.Replace(text) + "'"
		dump := fmt.Sprintf("INSERT INTO other VALUES (%s);INSERT INTO t (f,s,n) VALUES (%[1]s,%[1]s,7);", quoted)
		lines, _, err = transcript(strings.NewReader(dump), int(size)+1)
		require.NoError(t, err)
		require.Equal(t, []string{fmt.Sprintf(".t s=%q n=7", text)}, lines)
	})
}
