use std::collections::BTreeMap;
use std::sync::Mutex;

use super::*;
use crate::graph::Graph;
use crate::testing::{context, resources, text_file};

/// Each item's users and times, in the order of the text, and the number of actions of unknown users.
type Read = (Vec<Vec<(String, f64)>>, usize);

fn read_with(texts: &[&str], options: LogOptions) -> Result<Read> {
    let edges = text_file("7 8\n8 9\n9 ann\nann bo\nbo cy\n");
    let graph = Graph::from_edge_list(edges.path(), &Default::default(), &resources(1))?;
    let (ctx, files) = (context(1), Vec::from_iter(texts.iter().map(text_file)));
    let paths = Vec::from_iter(files.iter().map(|file| file.path()));
    let (ids, all) = (IdIndex::for_many(&graph, &ctx)?, Mutex::new(Vec::new()));
    let store = |actions: &[Action]| {
        all.lock().unwrap().extend_from_slice(actions);
        Ok(())
    };
    let (dates, _) = read_log(LogSource::Files(&paths), options, &ids, &ctx, &store)?;
    let (mut items, mut places, mut unknown) = (Vec::new(), BTreeMap::new(), 0);
    for mut action in all.into_inner().unwrap() {
        action.settle(&dates);
        let Some(user) = action.user() else {
            unknown += 1;
            continue;
        };
        let place = *places.entry(action.item).or_insert(items.len());
        items.resize(places.len(), Vec::new());
        items[place].push((graph.id_of(user)?, action.time()));
    }
    Ok((items, unknown))
}

fn read(text: &str) -> Result<Read> {
    read_with(&[text], LogOptions::default())
}

fn timed(times: &[&str]) -> String {
    let rows = times.iter().map(|time| format!("ann,x,\"{time}\"\n"));
    "user,item,date\n".to_owned() + &String::from_iter(rows)
}

#[track_caller]
fn assert_refused(found: Result<Read>, words: &[&str]) {
    let message = found.unwrap_err().to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{message}");
}

#[test]
fn every_layout_gives_the_same_actions() {
    let action = |user: &str, time: f64| (user.to_owned(), time);
    let first = vec![action("7", 9.0), action("8", 10.0), action("9", 15.0)];
    let expected = vec![first, vec![action("8", 20.0), action("7", 21.0)]];
    for text in [
        "user,item,time\n7,a,9\n8,a,10\n9,a,15\n8,b,20\n7,b,21\n",
        "7 a 9\n8 a 10\n9 a 15\n8 b 20\n7 b 21\n",
        "a\t7\t9\na\t8\t10\na\t9\t15\nb\t8\t20\nb\t7\t21\n",
        "Shares\n\nTimestamp;Post ID;Text;User ID\n9;1;x;7\n10;1;y;8\n15;1;z;9\n20;2;w;8\n21;2;v;7\n",
        ",voter,hashtag,created_at\n0,7.0,#a,9\n1,8.0,#a,10\n2,9.0,#a,15\n3,,#a,16\n4,8.0,#b,20\n5,7.0,#b,21\n",
        "hashtag,user,t\n#a,7,9\n#a,8,10\n#a,9,15\n#b,8,20\n#b,7,21\n",
        "wer,was,wann\n7,a,9\n8,a,10\n9,a,15\n8,b,20\n7,b,21\n",
        "7 8 10,9 15,\n8 20,7 21,\n",
        "7,9 8,10 9,15\n8,20 7,21\n",
        "7 9 8 10 9 15\n8 20 7 21\n",
        "7 8 10 9 15\n8 20 7 21\n",
        "1;7,9,8,10,9,15\n2;8,20,7,21\n",
        "a\t7:9 8:10 9:15\nb\t8:20 7:21\n",
        "7,seven\n8,8\n9,9\n\n7,9,8,10,9,15\n8,20,7,21\n",
        "1\t7\t1700000000\t3\t7:9 7/8:10 7/8/9:15\n2\t8\t1700000000\t2\t8:20 8/7:21\n",
        "55 7 9 8 10\n55 9 15\n17 8 20\n17 7 21\n",
        "user,item,time\n7,1,9\n8,1.0,10\n9,1,15\n8,2.0,20\n7,2,21\n",
        "tweet_id,author_id,retweeted_status_id,text,t\n1,7,a,v,9\n2,8,a,w,10\n3,9,a,x,15\n4,8,b,y,20\n5,7,b,z,21\n",
    ] {
        let mut found = read(text).expect(text);
        (found.0.iter_mut()).for_each(|item| item.sort_by(|a, b| a.1.total_cmp(&b.1)));
        assert_eq!(found, (expected.clone(), 0), "{text}");
    }
}

#[test]
fn plain_lines_are_read_as_quoted_ones_are() {
    use rand::seq::IndexedRandom;
    let mut rng = crate::testing::rng(1);
    let users = [
        "7",
        "8",
        "07",
        "7.0",
        "ann",
        "bo",
        "a b",
        "NA",
        "user",
        "12345678901234567890",
    ];
    let items = [
        "0",
        "1",
        "01",
        "x",
        "x-1",
        "9999999999999999999",
        "99999999999999999999",
        "NA",
    ];
    let times = [
        "0",
        "5",
        "05",
        "2.5",
        "1e3",
        "18446744073709551616",
        "2024-01-31 09:30",
    ];
    let mut read_well = 0;
    for round in 0..300 {
        let (mark, end) = (
            [",", "\t", ";", "|"][round % 4],
            ["\n", "\r\n"][round / 4 % 2],
        );
        let mut row = |_| [&users[..], &items, &times].map(|all| *all.choose(&mut rng).unwrap());
        let mut rows = vec![["7", "x", "1"], row(0), ["user", "item", "time"], row(1)];
        rows.insert(0, rows[2]);
        let [plain, quoted] = ["", "\""].map(|quote| {
            let line =
                |row: &[&str; 3]| row.map(|cell| [quote, cell, quote].concat()).join(mark) + end;
            let found = read(&String::from_iter(rows.iter().map(line)));
            found.map_err(|error| error.to_string().split_once(':').unwrap().1.to_owned())
        });
        assert_eq!(plain, quoted, "{rows:?}");
        read_well += usize::from(plain.is_ok());
    }
    assert!((100..250).contains(&read_well), "{read_well}");
}

#[test]
fn a_date_and_a_time_of_day_may_stand_apart() {
    let expected = (vec![vec![("ann".into(), 1_706_729_400.0)]], 0);
    for (header, time) in [
        ("", None),
        ("wer,was,Datum,Uhrzeit\n", None),
        ("user,item,date,time\n", None),
        ("user,item,date,time\n", Some("date")),
        ("user,item,date,time\n", Some("time")),
    ] {
        let options = LogOptions {
            columns: [None, None, time],
            ..LogOptions::default()
        };
        let found = read_with(&[&format!("{header}ann,x,2024-01-31,19:30\n")], options);
        assert_eq!(found.expect(header), expected);
    }
}

#[test]
fn what_only_looks_like_a_time_is_refused() {
    let (unix, date) = ("1706729400", "2024-01-31 19:30");
    for times in [
        [unix, unix, "0"],
        [unix, unix, "-1"],
        [date, date, "1970-01-01 00:00"],
        [date, date, "9999-12-31"],
        [date, date, "NaT"],
    ] {
        assert_refused(read(&timed(&times)), &["line 4", "missing value"]);
        let options = LogOptions {
            skip_missing: true,
            ..LogOptions::default()
        };
        assert_eq!(read_with(&[&timed(&times)], options).unwrap().0[0].len(), 2);
    }
    assert!(read(&timed(&["1970-01-01 00:00", "1970-01-01 00:05"])).is_ok());
    assert_refused(read(&timed(&["900", "1,200"])), &["line 3", "ambiguous"]);
    for text in [
        "user,video,play_time,seen\nann,x,31,2024-01-31\n",
        "user,item,month,day\nann,x,1,31\n",
    ] {
        assert_refused(read(text), &["more than one", "--time"]);
    }
    assert_refused(
        read("{\"user\": \"ann\", \"item\": 1, \"time\": 2}\n"),
        &["JSON"],
    );
}

#[test]
fn unnamed_items_of_two_files_stay_apart_and_named_ones_do_not() {
    let items = |text| {
        read_with(&[text, text], LogOptions::default())
            .unwrap()
            .0
            .len()
    };
    assert_eq!(
        [items("7 1,8 2\n"), items("a;7,1,8,2\n"), items("7,a,1\n")],
        [2, 1, 1]
    );
}

#[test]
fn every_way_to_write_a_time_gives_the_same_second() {
    for time in [
        "1706729400",
        "1706729400.0",
        "1706729400000",
        "1706729400000000",
        "1706729400000000000",
        "1.7067294e9",
        "45322.8125",
        "45322,8125",
        "20240131193000",
        "2024-01-31 19:30",
        "2024-01-31T19:30:00.000Z",
        "2024-01-31 19:30:00 UTC",
        "2024-01-31T21:30:00+02:00",
        "2024-01-31 14:30:00-05",
        "2024-02-01 01:00:00 +0530",
        "2024/01/31 19:30:00",
        "31/01/2024 19:30",
        "31.01.2024 19:30:00",
        "1/31/2024 7:30:00 PM",
        "1/31/24 19:30",
        "31-Jan-24 19:30",
        "Jan 31, 2024, 7:30 pm",
        "31 January 2024 19:30",
        "Wed, 31 Jan 2024 19:30:00 GMT",
        "Wed Jan 31 19:30:00 +0000 2024",
    ] {
        assert_eq!(
            read(&timed(&[time])).expect(time).0[0][0].1,
            1_706_729_400.0,
            "{time}"
        );
    }
    for text in [
        "user,item,time,date\nann,x,19:30,2024-01-31\n",
        "1706729400,ann,5\n",
    ] {
        assert_eq!(read(text).unwrap().0[0], [("ann".into(), 1_706_729_400.0)]);
    }
}

#[test]
fn a_later_date_or_a_flag_settles_the_order_of_day_and_month() {
    let first = |read: Result<Read>| read.unwrap().0[0][0].1;
    let [march, april] =
        ["2024-03-04 09:00", "2024-04-03 09:00"].map(|date| first(read(&timed(&[date]))));
    let open = vec!["3/4/2024 9:00"; 100];
    let ending = |last| timed(&[&open[..], &[last]].concat());
    assert_eq!(first(read(&ending("13/4/2024"))), april);
    assert_eq!(first(read(&ending("4/13/2024"))), march);
    assert_refused(
        read(&ending("4/4/2024")),
        &["line 2", "ambiguous", "--dates day-first"],
    );
    let options = LogOptions {
        dates: Some(DateOrder::DayFirst),
        ..LogOptions::default()
    };
    assert_eq!(first(read_with(&[&timed(&open)], options)), april);
    assert_refused(
        read_with(&[&ending("4/13/2024")], options),
        &["line 102", "month first"],
    );
}

#[test]
fn a_time_that_is_ambiguous_or_unreadable_is_an_error_with_its_line() {
    for (times, words) in [
        (["1706729400", "1706729400000"], "ambiguous"),
        (["1706729400000", "1706729400"], "ambiguous"),
        (["2024-01-31", "1706729400"], "ambiguous"),
        (["1706729400", "2024-01-31"], "ambiguous"),
        (["1/31/2024", "31/1/2024"], "day first"),
        (["2024-01-31T09:00Z", "2024-01-31T09:00"], "time zone"),
        (["2024-01-31", "2024-02-30"], "cannot be read"),
        (["2024-01-31", "2024-01-31 25:00"], "cannot be read"),
        (["2024-01-31", "2024-01-31 09:00 EST"], "cannot be read"),
        (["2024-01-31", "09:30"], "cannot be read"),
        (["5", "yesterday"], "cannot be read"),
        (["5", "inf"], "cannot be read"),
        (["5", "NA"], "--skip-missing"),
        (["1706729400000", "1.70673E+12"], "rounded"),
    ] {
        assert_refused(read(&timed(&times)), &["line 3", words]);
    }
    assert_refused(read("7 1,8 2,9 3\n7 1,8 2\n7 1,8 x\n"), &["line 3", "`x`"]);
    let files = [timed(&["5"]), timed(&["2024-01-31"])];
    assert_refused(
        read_with(&[&files[0], &files[1]], LogOptions::default()),
        &["in one way"],
    );
}

#[test]
fn columns_that_are_unclear_must_be_named() {
    let two_items = "user,tweet_id,product_id,time\nann,1,5,9\nbo,2,5,10\n";
    for (text, words) in [
        (two_items, "--item COLUMN"),
        ("user,item,created,updated_at\nann,1,5,9\n", "--time COLUMN"),
        ("7 1 5 1706729400\n8 1 4 1706729401\n", "COLUMN"),
        ("ann bo\nbo cy\n", "three columns"),
        (
            "user,item,time\nann,a,1\nann,a,b,2\n",
            "line 3: the row has 4 columns",
        ),
        (
            "user,item,time\nann,a,1\nann,,2\n",
            "line 3: an item is missing",
        ),
        ("user,item,time\nann,1.23457E+18,2\n", "rounded"),
    ] {
        assert_refused(read(text), &[words]);
    }
    let columns = [None, Some("3"), None];
    let options = LogOptions {
        columns,
        ..LogOptions::default()
    };
    assert_eq!(read_with(&[two_items], options).unwrap().0.len(), 1);
}

#[test]
fn rows_are_left_out_only_as_asked() {
    let text = "user,item,time,kind\nann,a,1,share\nbo,a,2,like\nzed,a,3,share\ncy,,4,share\ncy,a,,Share\n";
    let filters = &[("kind".into(), "share".into())];
    let options = LogOptions {
        filters,
        skip_missing: true,
        ..LogOptions::default()
    };
    assert_eq!(
        read_with(&[text], options).unwrap(),
        (vec![vec![("ann".into(), 1.0)]], 1)
    );
}
