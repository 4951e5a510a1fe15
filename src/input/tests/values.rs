use super::{Folder, lines, observed};
use crate::input::{ValueKind, read_seeds};
use crate::sys::{Context, lock};
use crate::testing::{context, resources};
use crate::{Graph, ValueFile};

fn graph(folder: &Folder) -> Graph {
    Graph::from_edge_list(folder.path("e"), &Default::default(), &resources(1)).unwrap()
}

/// The costs in `file` by node, 9 by default, and the notices.
pub fn costs_in(
    edges: &str,
    file: &[u8],
    ignore_unknown: bool,
) -> Result<(Vec<f64>, String), String> {
    let folder = Folder::new().with("e", lines(edges)).with("c", file);
    let (resources, notices) = observed();
    let mut file = ValueFile::new(folder.path("c"), Some(9.0));
    file.ignore_unknown = ignore_unknown;
    let costs = file.read(
        ValueKind::Cost,
        &graph(&folder),
        &Context::new(&resources).unwrap(),
    );
    costs
        .map(|costs| (costs.values.to_vec(), lock(&notices).clone()))
        .map_err(|error| error.to_string())
}

fn costs(edges: &str, list: &str) -> Result<Vec<f64>, String> {
    costs_in(edges, lines(list).as_bytes(), false).map(|(costs, _)| costs)
}

#[test]
fn the_columns_of_a_price_list_are_found() {
    let lists = [
        r#""node" "cost"/"1" 3 0.5/"2" 1 4"#,
        "node cost/1 3 0.5/2 1 4",
        "id,user,cost/1,3,0.5/2,1,4",
        ",node,cost/,3,0.5/,1,4",
        ",3,0.5/,1,4",
        "Price (USD),who/0.5,3/4,1",
        " node | cost /------+------/ 3 | 0.5/ 1 | 4/(2 rows)",
    ];
    for list in lists {
        assert_eq!(
            costs("1 2/2 3/1 3", list),
            Ok(vec![4.0, 9.0, 0.5]),
            "{list}"
        );
    }
    assert_eq!(
        costs("a #b/a c", "#b,1/# a note/c,2"),
        Ok(vec![9.0, 1.0, 2.0])
    );
    assert!(costs("a b", "node,cost/a,1,200/b,2,300").is_err());
}

#[test]
fn prices_are_read_as_a_spreadsheet_shows_them() {
    for list in [
        "ann,\"$1,250.50\"",
        "ann;1.250,50 €",
        "Name\tFee/ann\tUSD 1,250.50",
    ] {
        assert_eq!(costs("ann bo", list), Ok(vec![1250.5, 9.0]), "{list}");
    }
    assert!(
        costs("ann bo", "ann,$5/bo,€5")
            .unwrap_err()
            .contains("two currencies")
    );
    assert!(
        costs("ann bo", "ann,\"1,250\"/bo,\"2,500\"")
            .unwrap_err()
            .contains("thousands")
    );
}

#[test]
fn an_unknown_id_gets_its_likely_cause() {
    let refusal = costs("ann bo", "ann,1/cy,2").unwrap_err();
    assert!(
        refusal.contains("bim-prep --nodes FILE") && refusal.contains("--ignore-unknown"),
        "{refusal}"
    );
    let (values, notices) = costs_in("ann bo", b"ann,1\ncy,2\ndi,3\n", true).unwrap();
    assert!(
        values == [1.0, 9.0] && notices.contains("2 row(s) skipped"),
        "{notices}"
    );
    for (edges, list, spelling) in [
        ("1.0,2.0", "1,5", "`1.0`"),
        ("1 2/2 3", "1.0,5", "`1`"),
        ("Ann bo", "@ann,5", "`Ann`"),
    ] {
        assert!(
            costs(edges, list)
                .unwrap_err()
                .contains(&format!("but it has {spelling}"))
        );
        assert!(
            costs_in(edges, list.as_bytes(), true)
                .unwrap_err()
                .contains("none of its ids")
        );
    }
}

#[test]
fn seeds_may_be_a_list_unless_a_node_has_that_name() {
    let seeds = |edges: &str, list: &str| {
        let folder = Folder::new().with("e", lines(edges)).with("s", lines(list));
        read_seeds(&folder.path("s"), false, &graph(&folder), &context(1))
            .ok()
            .map(|list| list.nodes)
    };
    for list in [
        "1 3",
        "1,3",
        "[1, 3]",
        r#"["1","3"]"#,
        "['1', '3']",
        "[1 3]",
        "{1, 3}",
        "[/ \"1\",/ \"3\"/]",
        "1/3",
    ] {
        assert_eq!(seeds("1 2/2 3/1 3", list), Some(vec![0, 2]), "{list}");
    }
    assert_eq!(seeds("1,3/\"1 3\",1", "1 3"), Some(vec![2]));
    assert_eq!(seeds("a #b", "#b/a"), Some(vec![1, 0]));
    // Several rows of two are more likely a node and its score.
    assert_eq!(seeds("1 2/2 3/1 3", "1 3/2 3"), None);
}
